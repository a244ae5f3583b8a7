#include "vmm/devices/i8042.h"

#define SELF_TEST_PASSED 0x55
#define DEVICE_IS_WELL	 0xaa
#define KEYBOARD_ID	 0xab
#define TRANSLATED_SET_2 0x41 /* also the second byte of the id */
#define LIGHTS		 7U

#define MOUSE_STATUS_ENABLED	 BIT(5)
#define MOUSE_DEFAULT_RATE	 100
#define MOUSE_DEFAULT_RESOLUTION 2

/*
 * Room that presses and movements leave free, so that a guest that was not reading finds no key or
 * button stuck. It grows by the longest code for each key that is held.
 */
#define ROOM_FOR_RELEASES 64
#define SCAN_CODE_MAX	  3

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

static bool enqueue(struct vps2 *device, const uint8_t *bytes, size_t count)
{
	if (ring_room(&device->queue) < count)
		return false;
	for (size_t index = 0; index < count; index++)
		ring_put(&device->queue, bytes[index]);
	return true;
}

static void present(struct vi8042 *i8042, uint8_t byte, bool from_mouse)
{
	i8042->output = byte;
	i8042->status = I8042_STATUS_HAS_DATA | (from_mouse ? I8042_STATUS_FROM_MOUSE : 0);
}

static void update(struct vi8042 *i8042)
{
	if (!i8042->status && !(i8042->mode & I8042_MODE_NO_KEYBOARD) &&
	    ring_used(&i8042->keyboard.queue))
		present(i8042, ring_take(&i8042->keyboard.queue), false);
	if (!i8042->status && !(i8042->mode & I8042_MODE_NO_MOUSE) &&
	    ring_used(&i8042->mouse.queue))
		present(i8042, ring_take(&i8042->mouse.queue), true);

	bool mouse = i8042->status & I8042_STATUS_FROM_MOUSE;

	irq_line_set(&i8042->keyboard.irq,
		     i8042->status && !mouse && (i8042->mode & I8042_MODE_KEYBOARD_IRQ));
	irq_line_set(&i8042->mouse.irq, mouse && (i8042->mode & I8042_MODE_MOUSE_IRQ));
}

/* What both devices do with a byte. Returns the command that it is the operand of, or 0. */
static uint8_t acknowledge(struct vps2 *device, uint8_t byte)
{
	uint8_t command = device->command;

	device->command = 0;
	if (!command && byte >= PS2_ENABLE) {
		ring_clear(&device->queue);
		device->enabled = byte == PS2_ENABLE;
	}
	enqueue(device, BYTES(PS2_ACKNOWLEDGE));
	return command;
}

static void tell_keyboard(struct vi8042 *i8042, uint8_t byte)
{
	struct vps2 *keyboard = &i8042->keyboard;

	i8042->mode &= (uint8_t)~I8042_MODE_NO_KEYBOARD;
	if (!keyboard->command && byte <= PS2_ECHO && byte != PS2_SET_LIGHTS) {
		enqueue(keyboard, BYTES(byte == PS2_ECHO ? PS2_ECHO : PS2_RESEND));
		return;
	}

	uint8_t command = acknowledge(keyboard, byte);

	if (command == PS2_SET_LIGHTS)
		i8042->lights = byte & LIGHTS;
	if (command == PS2_SCAN_CODE_SET && !byte)
		enqueue(keyboard, BYTES(TRANSLATED_SET_2));
	if (command)
		return;
	if (byte == PS2_SET_LIGHTS || byte == PS2_SCAN_CODE_SET || byte == PS2_SET_RATE)
		keyboard->command = byte;
	if (byte == PS2_IDENTIFY)
		enqueue(keyboard, BYTES(KEYBOARD_ID, TRANSLATED_SET_2));
	if (byte == PS2_RESET)
		enqueue(keyboard, BYTES(DEVICE_IS_WELL));
	if (byte > PS2_DISABLE)
		keyboard->enabled = true;
}

static void tell_mouse(struct vi8042 *i8042, uint8_t byte)
{
	struct vps2 *mouse = &i8042->mouse;

	i8042->mode &= (uint8_t)~I8042_MODE_NO_MOUSE;
	if (!mouse->command && byte < PS2_SCALE_LINEARLY) {
		enqueue(mouse, BYTES(PS2_RESEND));
		return;
	}

	uint8_t command = acknowledge(mouse, byte);

	if (command == PS2_SET_RESOLUTION)
		i8042->resolution = byte;
	if (command == PS2_SET_RATE) {
		i8042->rates = i8042->rates << 8 | byte;
		i8042->wheel |= bits(i8042->rates, 23, 0) == MOUSE_WHEEL_KNOCK;
	}
	if (command)
		return;
	if (byte == PS2_SET_RESOLUTION || byte == PS2_SET_RATE)
		mouse->command = byte;
	if (byte == PS2_IDENTIFY)
		enqueue(mouse, BYTES(i8042->wheel ? MOUSE_WHEEL_ID : 0));
	if (byte == PS2_GET_STATUS)
		enqueue(mouse, BYTES(mouse->enabled ? MOUSE_STATUS_ENABLED : 0, i8042->resolution,
				     (uint8_t)i8042->rates));
	if (byte == PS2_SET_DEFAULTS || byte == PS2_RESET) {
		i8042->resolution = MOUSE_DEFAULT_RESOLUTION;
		i8042->rates = MOUSE_DEFAULT_RATE;
	}
	if (byte == PS2_RESET) {
		i8042->wheel = false;
		enqueue(mouse, BYTES(DEVICE_IS_WELL, 0));
	}
}

static uint64_t data_read(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size)
{
	struct vi8042 *i8042 = container_of(region, struct vi8042, data_port);
	uint8_t byte = i8042->output;

	/* The next byte must make an edge of its own. */
	i8042->status = 0;
	irq_line_set(&i8042->keyboard.irq, false);
	irq_line_set(&i8042->mouse.irq, false);
	update(i8042);
	return byte;
}

static void data_write(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size,
		       uint64_t value)
{
	struct vi8042 *i8042 = container_of(region, struct vi8042, data_port);
	uint8_t command = i8042->command;
	uint8_t byte = (uint8_t)value;

	i8042->command = 0;
	if (!command)
		tell_keyboard(i8042, byte);
	else if (command == I8042_SEND_TO_MOUSE)
		tell_mouse(i8042, byte);
	else if (command == I8042_WRITE_MODE)
		i8042->mode = byte | I8042_MODE_TRANSLATE;
	else if (command != I8042_WRITE_OUTPUTS)
		present(i8042, byte, command == I8042_ECHO_AS_MOUSE);
	update(i8042);
}

static uint64_t status_read(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size)
{
	return container_of(region, struct vi8042, command_port)->status | I8042_STATUS_TESTED |
	       I8042_STATUS_UNLOCKED;
}

static void command_write(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size,
			  uint64_t value)
{
	struct vi8042 *i8042 = container_of(region, struct vi8042, command_port);

	i8042->command = 0;
	switch (value) {
	case I8042_READ_MODE:
		present(i8042, i8042->mode, false);
		break;
	case I8042_TEST_SELF:
		present(i8042, SELF_TEST_PASSED, false);
		break;
	case I8042_TEST_KEYBOARD:
	case I8042_TEST_MOUSE:
		present(i8042, 0, false);
		break;
	case I8042_DISABLE_KEYBOARD:
		i8042->mode |= I8042_MODE_NO_KEYBOARD;
		break;
	case I8042_ENABLE_KEYBOARD:
		i8042->mode &= (uint8_t)~I8042_MODE_NO_KEYBOARD;
		break;
	case I8042_DISABLE_MOUSE:
		i8042->mode |= I8042_MODE_NO_MOUSE;
		break;
	case I8042_ENABLE_MOUSE:
		i8042->mode &= (uint8_t)~I8042_MODE_NO_MOUSE;
		break;
	case I8042_WRITE_MODE:
	case I8042_WRITE_OUTPUTS:
	case I8042_ECHO_AS_KEYBOARD:
	case I8042_ECHO_AS_MOUSE:
	case I8042_SEND_TO_MOUSE:
		i8042->command = (uint8_t)value;
		break;
	case I8042_RESET_CPU:
		vm_end(i8042->vm, VM_REBOOT);
		break;
	default:
		break;
	}
	update(i8042);
}

void vi8042_init(struct vi8042 *i8042, struct vm *vm, struct irq_line keyboard,
		 struct irq_line mouse)
{
	*i8042 = (struct vi8042){
		.vm = vm,
		.mode = I8042_MODE_TESTED | I8042_MODE_TRANSLATE | I8042_MODE_NO_MOUSE,
		.keyboard = {keyboard, RING_OVER(i8042->keyboard.bytes), .enabled = true},
		.mouse = {mouse, RING_OVER(i8042->mouse.bytes)},
		.resolution = MOUSE_DEFAULT_RESOLUTION,
		.rates = MOUSE_DEFAULT_RATE,
	};
	bus_attach(&vm->ports, &i8042->data_port, I8042_DATA, 1, data_read, data_write);
	bus_attach(&vm->ports, &i8042->command_port, I8042_COMMAND, 1, status_read, command_write);
}

static bool has_room_for_a_press(const struct vi8042 *i8042)
{
	size_t needed = ROOM_FOR_RELEASES;

	for (unsigned key = 0; key < KEY_CODES; key++)
		needed += i8042->held[key] ? SCAN_CODE_MAX : 0;
	return ring_room(&i8042->keyboard.queue) >= needed;
}

static bool enqueue_key(struct vi8042 *i8042, uint8_t key, bool pressed)
{
	struct vps2 *keyboard = &i8042->keyboard;
	uint8_t released = pressed ? 0 : SCAN_RELEASED;
	uint8_t code = (key & (uint8_t)~KEY_EXTENDED) | released;

	if (!keyboard->enabled || (pressed && !has_room_for_a_press(i8042)))
		return false;
	if (key == KEY_PAUSE)
		return enqueue(keyboard, BYTES(SCAN_PAUSE_PREFIX, KEY_CTRL | released, code));
	if (key & KEY_EXTENDED)
		return enqueue(keyboard, BYTES(SCAN_EXTENDED, code));
	return enqueue(keyboard, BYTES(code));
}

/* A guest is not told of the release of a key that went down elsewhere. */
void vi8042_key(struct vi8042 *i8042, uint8_t key, bool pressed)
{
	spin_guard(&i8042->vm->device_lock);
	if ((pressed || i8042->held[key]) && enqueue_key(i8042, key, pressed)) {
		i8042->held[key] = pressed;
		update(i8042);
	}
}

void vi8042_mouse(struct vi8042 *i8042, struct mouse_packet packet)
{
	spin_guard(&i8042->vm->device_lock);

	uint8_t buttons = packet.bytes[0] & MOUSE_BUTTONS;
	bool roomy = ring_room(&i8042->mouse.queue) >= ROOM_FOR_RELEASES;

	/* Short of room, only a release gets in, and no press along with it. */
	if (!roomy) {
		buttons &= i8042->buttons;
		packet.bytes[0] = (packet.bytes[0] & (uint8_t)~MOUSE_BUTTONS) | buttons;
	}
	if (i8042->mouse.enabled && (roomy || buttons != i8042->buttons) &&
	    enqueue(&i8042->mouse, packet.bytes, MOUSE_PACKET_MAX - !i8042->wheel)) {
		i8042->buttons = buttons;
		update(i8042);
	}
}

uint8_t vi8042_lights(struct vi8042 *i8042)
{
	spin_guard(&i8042->vm->device_lock);
	return i8042->lights;
}

/* Only the boot CPU, which runs this, changes what is held. */
void vi8042_release_all(struct vi8042 *i8042)
{
	for (unsigned key = 0; key < KEY_CODES; key++)
		if (i8042->held[key])
			vi8042_key(i8042, (uint8_t)key, false);
	if (i8042->buttons)
		vi8042_mouse(i8042, (struct mouse_packet){{MOUSE_ALWAYS_SET}});
}
