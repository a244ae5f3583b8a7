#include "drivers/keyboard.h"

#include "arch/x86/device_io.h"
#include "drivers/ioapic.h"
#include "drivers/wait.h"
#include "lib/log.h"

#define BYTE_TIMEOUT (25 * MSEC)
#define BURST	     32 /* more bytes than a controller holds */

/* The bytes of a packet come a millisecond apart, so after a longer gap a new one starts. */
#define PACKET_GAP (500 * MSEC)

/* A keyboard that has not answered by then was unplugged, or its answer was damaged. */
#define ANSWER_TIMEOUT (500 * MSEC)

static struct {
	const struct keyboard_listener *listener;
	uint8_t prefix;
	uint8_t lights;
	uint64_t answer_due; /* 0 unless the keyboard has been told to expect the lights */

	struct mouse_packet packet;
	unsigned packet_size, received;
	bool packet_is_damaged;
	uint64_t received_at;
} ps2;

static uint8_t status(void)
{
	return (uint8_t)port_read(I8042_COMMAND, 1);
}

static bool send(uint16_t port, uint8_t byte)
{
	if (!wait_until(!(status() & I8042_STATUS_BUSY), BYTE_TIMEOUT))
		return false;
	port_write(port, 1, byte);
	return true;
}

static void decode_key(uint8_t byte)
{
	uint8_t code = byte & (uint8_t)~SCAN_RELEASED;

	if (byte == PS2_ACKNOWLEDGE && ps2.answer_due) {
		ps2.answer_due = 0;
		send(I8042_DATA, ps2.lights);
	} else if (byte == SCAN_EXTENDED || byte == SCAN_PAUSE_PREFIX) {
		ps2.prefix = byte;
	} else if (code && byte != PS2_ACKNOWLEDGE && byte < PS2_RESEND &&
		   !(ps2.prefix == SCAN_PAUSE_PREFIX && code == KEY_CTRL)) {
		ps2.listener->key(ps2.prefix ? code | KEY_EXTENDED : code, !(byte & SCAN_RELEASED));
		ps2.prefix = 0;
	}
}

/* A damaged byte still takes its place, or the packets after it would be read out of step. */
static void decode_mouse(uint8_t byte, bool damaged)
{
	if (time_now() - ps2.received_at > PACKET_GAP)
		ps2.received = 0;
	ps2.received_at = time_now();
	if (!ps2.packet_size || (!ps2.received && !damaged && !(byte & MOUSE_ALWAYS_SET)))
		return;
	ps2.packet_is_damaged = damaged || (ps2.received && ps2.packet_is_damaged);
	ps2.packet.bytes[ps2.received++] = byte;
	if (ps2.received < ps2.packet_size)
		return;
	ps2.received = 0;
	if (!ps2.packet_is_damaged)
		ps2.listener->mouse(ps2.packet);
}

static void interrupt(void *context UNUSED)
{
	for (unsigned count = 0; count < BURST; count++) {
		uint8_t flags = status();

		if (!(flags & I8042_STATUS_HAS_DATA))
			return;

		uint8_t byte = (uint8_t)port_read(I8042_DATA, 1);

		if (flags & I8042_STATUS_FROM_MOUSE)
			decode_mouse(byte, flags & I8042_STATUS_DAMAGED);
		else if (flags & I8042_STATUS_DAMAGED)
			ps2.prefix = 0;
		else
			decode_key(byte);
	}
}

void keyboard_set_lights(uint8_t lights)
{
	if (!ps2.listener || (lights == ps2.lights && !ps2.answer_due))
		return;
	ps2.lights = lights;
	if (time_now() >= ps2.answer_due && send(I8042_DATA, PS2_SET_LIGHTS))
		ps2.answer_due = time_now() + ANSWER_TIMEOUT;
}

static bool set_mode(uint8_t mode)
{
	return send(I8042_COMMAND, I8042_WRITE_MODE) &&
	       send(I8042_DATA, mode | I8042_MODE_TESTED | I8042_MODE_TRANSLATE);
}

static bool drain(void)
{
	for (unsigned count = 0; count < BURST && (status() & I8042_STATUS_HAS_DATA); count++)
		port_read(I8042_DATA, 1);
	return !(status() & I8042_STATUS_HAS_DATA);
}

static bool answer_is(uint8_t expected)
{
	return wait_until(status() & I8042_STATUS_HAS_DATA, BYTE_TIMEOUT) &&
	       port_read(I8042_DATA, 1) == expected;
}

static bool tell_mouse(uint8_t byte)
{
	return send(I8042_COMMAND, I8042_SEND_TO_MOUSE) && send(I8042_DATA, byte) &&
	       answer_is(PS2_ACKNOWLEDGE);
}

/* Returns the size of its packets, or 0 if there is no mouse. */
static unsigned start_mouse(void)
{
	bool wheel = true;

	if (!tell_mouse(PS2_SET_DEFAULTS))
		return 0;
	for (int shift = 16; shift >= 0 && wheel; shift -= 8)
		wheel = tell_mouse(PS2_SET_RATE) &&
			tell_mouse((uint8_t)(MOUSE_WHEEL_KNOCK >> shift));
	wheel = wheel && tell_mouse(PS2_IDENTIFY) && answer_is(MOUSE_WHEEL_ID);
	return tell_mouse(PS2_ENABLE) ? MOUSE_PACKET_MAX - !wheel : 0;
}

void keyboard_init(const struct keyboard_listener *listener)
{
	ps2 = (__typeof__(ps2)){0};
	if (!drain() || !set_mode(I8042_MODE_NO_KEYBOARD) || !drain()) {
		log_line("keyboard: no PS/2 controller");
		return;
	}
	if (!ioapic_route_isa(I8042_KEYBOARD_IRQ, interrupt, NULL)) {
		log_line("keyboard: its interrupt line cannot be used");
		return;
	}
	ps2.listener = listener;
	if (ioapic_route_isa(I8042_MOUSE_IRQ, interrupt, NULL))
		ps2.packet_size = start_mouse();
	set_mode(I8042_MODE_KEYBOARD_IRQ |
		 (ps2.packet_size ? I8042_MODE_MOUSE_IRQ : I8042_MODE_NO_MOUSE));
	send(I8042_DATA, PS2_ENABLE);
	log_line("keyboard: PS/2, %s", ps2.packet_size ? "with a mouse" : "with no mouse");

	/* The lines fire on an edge, which a byte that is already waiting would never make. */
	interrupt(NULL);
}
