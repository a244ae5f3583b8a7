#include "vmm/devices/rtc.h"

#include "drivers/rtc.h"
#include "lib/calendar.h"
#include "vmm/devices/wiring.h"

/* Each of the first three is followed by its alarm. */
#define SECONDS 0x00
#define MINUTES 0x02
#define HOURS	0x04
#define WEEKDAY 0x06
#define DAY	0x07
#define MONTH	0x08
#define YEAR	0x09
#define RATE	0x0a
#define CONTROL 0x0b
#define EVENTS	0x0c
#define BATTERY 0x0d

#define ALARM_ANY	 0xc0
#define RATE_DEFAULT	 0x26
#define RATE_UPDATING	 BIT(7)
#define CONTROL_24_HOURS BIT(1)
#define CONTROL_BINARY	 BIT(2)
#define CONTROL_STOPPED	 BIT(7)
#define BATTERY_GOOD	 BIT(7)

/* The same bits enable the events in the control register. */
#define EVENT_UPDATE	BIT(4)
#define EVENT_ALARM	BIT(5)
#define EVENT_INTERRUPT BIT(7)

#define UPDATE_WARNING (244 * USEC)
#define FIRST_WEEKDAY  4 /* 1970 began on a Thursday */

static void put(struct vrtc *rtc, unsigned index, unsigned value)
{
	rtc->bytes[index] = (uint8_t)(rtc->bytes[CONTROL] & CONTROL_BINARY ? value : to_bcd(value));
}

static unsigned get(const struct vrtc *rtc, unsigned index)
{
	return rtc->bytes[CONTROL] & CONTROL_BINARY ? rtc->bytes[index]
						    : from_bcd(rtc->bytes[index]);
}

static bool is_running(const struct vrtc *rtc)
{
	return !(rtc->bytes[CONTROL] & CONTROL_STOPPED);
}

static void show_time(struct vrtc *rtc)
{
	uint64_t seconds = rtc_now() / SECOND + rtc->offset;
	struct date date = date_from_seconds(seconds);

	put(rtc, SECONDS, date.second);
	put(rtc, MINUTES, date.minute);
	put(rtc, HOURS, date.hour);
	put(rtc, WEEKDAY, (unsigned)((seconds / SECONDS_PER_DAY + FIRST_WEEKDAY) % 7 + 1));
	put(rtc, DAY, date.day);
	put(rtc, MONTH, date.month);
	put(rtc, YEAR, date.year % 100);
	put(rtc, GUEST_RTC_CENTURY, date.year / 100);
}

/* A date that does not exist leaves the clock as it was. */
static void take_time(struct vrtc *rtc)
{
	uint64_t seconds;
	struct date date = {
		.year = get(rtc, GUEST_RTC_CENTURY) * 100 + get(rtc, YEAR),
		.month = get(rtc, MONTH),
		.day = get(rtc, DAY),
		.hour = get(rtc, HOURS),
		.minute = get(rtc, MINUTES),
		.second = get(rtc, SECONDS),
	};

	if (date_to_seconds(&date, &seconds))
		rtc->offset = seconds - rtc_now() / SECOND;
}

/* The clock costs nothing until the guest asks for its interrupts. */
static void schedule_tick(struct vrtc *rtc)
{
	uint64_t wait = SECOND - rtc_now() % SECOND;
	bool wanted = is_running(rtc) && (rtc->bytes[CONTROL] & (EVENT_UPDATE | EVENT_ALARM));

	timer_set(&rtc->tick, wanted ? time_now() + wait : TIME_NEVER);
}

static bool alarm_matches(const struct vrtc *rtc, unsigned index)
{
	return rtc->bytes[index + 1] >= ALARM_ANY || rtc->bytes[index + 1] == rtc->bytes[index];
}

static void tick(struct timer *timer)
{
	struct vrtc *rtc = container_of(timer, struct vrtc, tick);

	spin_lock(&rtc->vm->device_lock);
	if (is_running(rtc)) {
		show_time(rtc);
		rtc->bytes[EVENTS] |= EVENT_UPDATE;
		if (alarm_matches(rtc, SECONDS) && alarm_matches(rtc, MINUTES) &&
		    alarm_matches(rtc, HOURS))
			rtc->bytes[EVENTS] |= EVENT_ALARM;
		if (rtc->bytes[EVENTS] & rtc->bytes[CONTROL])
			rtc->bytes[EVENTS] |= EVENT_INTERRUPT;
		irq_line_set(&rtc->irq, rtc->bytes[EVENTS] & EVENT_INTERRUPT);
	}
	schedule_tick(rtc);
	spin_unlock(&rtc->vm->device_lock);
}

static uint64_t read_port(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	struct vrtc *rtc = container_of(region, struct vrtc, region);

	if (offset == 0)
		return UINT64_MAX;
	if (is_running(rtc))
		show_time(rtc);

	uint8_t value = rtc->bytes[rtc->selected];

	if (rtc->selected == RATE && is_running(rtc) &&
	    rtc_now() % SECOND >= SECOND - UPDATE_WARNING)
		return value | RATE_UPDATING;
	if (rtc->selected == EVENTS) {
		rtc->bytes[EVENTS] = 0;
		irq_line_set(&rtc->irq, false);
	}
	return value;
}

static bool holds_time(unsigned index)
{
	return index == SECONDS || index == MINUTES || index == HOURS ||
	       (index >= DAY && index <= YEAR) || index == GUEST_RTC_CENTURY;
}

static void write_selected(struct vrtc *rtc, uint8_t value)
{
	bool was_running = is_running(rtc);

	if (rtc->selected == EVENTS || rtc->selected == BATTERY)
		return;
	if (was_running)
		show_time(rtc);
	rtc->bytes[rtc->selected] = value;
	rtc->bytes[RATE] &= (uint8_t)~RATE_UPDATING;
	rtc->bytes[CONTROL] |= CONTROL_24_HOURS;
	if (is_running(rtc) && (!was_running || holds_time(rtc->selected)))
		take_time(rtc);
	if (rtc->selected == CONTROL)
		schedule_tick(rtc);
}

static void write_port(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vrtc *rtc = container_of(region, struct vrtc, region);

	if (offset == 0)
		rtc->selected = value % VRTC_SIZE;
	if (offset + size == 2)
		write_selected(rtc, (uint8_t)(value >> 8 * (size - 1)));
}

void vrtc_init(struct vrtc *rtc, struct vm *vm, struct irq_line irq)
{
	*rtc = (struct vrtc){
		.vm = vm,
		.irq = irq,
		.bytes = {[RATE] = RATE_DEFAULT,
			  [CONTROL] = CONTROL_24_HOURS,
			  [BATTERY] = BATTERY_GOOD},
	};
	timer_init(&rtc->tick, tick);
	bus_attach(&vm->ports, &rtc->region, GUEST_PORT_RTC, 2, read_port, write_port);
}

void vrtc_destroy(struct vrtc *rtc)
{
	timer_set(&rtc->tick, TIME_NEVER);
}
