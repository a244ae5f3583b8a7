#include "vmm/devices/rtc.h"

#include "drivers/rtc.h"
#include "lib/calendar.h"
#include "vmm/devices/wiring.h"

#define ALARM_ANY	0xc0
#define RATE_DEFAULT	0x26
#define CONTROL_STOPPED BIT(7)
#define BATTERY_GOOD	BIT(7)

/* The same bits enable the events in the control register. */
#define EVENT_UPDATE	BIT(4)
#define EVENT_ALARM	BIT(5)
#define EVENT_PERIODIC	BIT(6)
#define EVENT_INTERRUPT BIT(7)

#define CRYSTAL_HZ     32768
#define UPDATE_WARNING (244 * USEC)
#define FIRST_WEEKDAY  4 /* 1970 began on a Thursday */

static void put(struct vrtc *rtc, unsigned index, unsigned value)
{
	rtc->bytes[index] =
		(uint8_t)(rtc->bytes[RTC_CONTROL] & RTC_CONTROL_BINARY ? value : to_bcd(value));
}

static unsigned get(const struct vrtc *rtc, unsigned index)
{
	return rtc->bytes[RTC_CONTROL] & RTC_CONTROL_BINARY ? rtc->bytes[index]
							    : from_bcd(rtc->bytes[index]);
}

static bool is_running(const struct vrtc *rtc)
{
	return !(rtc->bytes[RTC_CONTROL] & CONTROL_STOPPED);
}

static bool wants_ticks(const struct vrtc *rtc)
{
	return is_running(rtc) && rtc->bytes[RTC_CONTROL] & (EVENT_UPDATE | EVENT_ALARM);
}

static void show_time(struct vrtc *rtc, uint64_t now)
{
	uint64_t seconds = now / SECOND + rtc->offset;
	struct date date = date_from_seconds(seconds);

	put(rtc, RTC_SECOND, date.second);
	put(rtc, RTC_MINUTE, date.minute);
	put(rtc, RTC_HOUR, date.hour);
	put(rtc, RTC_WEEKDAY, (unsigned)((seconds / SECONDS_PER_DAY + FIRST_WEEKDAY) % 7 + 1));
	put(rtc, RTC_DAY, date.day);
	put(rtc, RTC_MONTH, date.month);
	put(rtc, RTC_YEAR, date.year % 100);
	put(rtc, GUEST_RTC_CENTURY, date.year / 100);
}

/* A date that does not exist leaves the clock as it was. */
static void take_time(struct vrtc *rtc, uint64_t now)
{
	uint64_t seconds;
	struct date date = {
		.year = get(rtc, GUEST_RTC_CENTURY) * 100 + get(rtc, RTC_YEAR),
		.month = get(rtc, RTC_MONTH),
		.day = get(rtc, RTC_DAY),
		.hour = get(rtc, RTC_HOUR),
		.minute = get(rtc, RTC_MINUTE),
		.second = get(rtc, RTC_SECOND),
	};

	if (date_to_seconds(&date, &seconds))
		rtc->offset = seconds - now / SECOND;
}

/*
 * The clock costs nothing until the guest asks for its interrupts. A tick that is no longer wanted
 * is left to lapse, because setting the timer anew interrupts the boot CPU.
 */
static void schedule_tick(struct vrtc *rtc)
{
	if (rtc->ticking || !wants_ticks(rtc))
		return;

	uint64_t wait = SECOND - rtc_now() % SECOND;

	rtc->ticking = true;
	timer_set(&rtc->tick, time_now() + wait);
}

static bool alarm_matches(const struct vrtc *rtc, unsigned index)
{
	return rtc->bytes[index + 1] >= ALARM_ANY || rtc->bytes[index + 1] == rtc->bytes[index];
}

static void report(struct vrtc *rtc, uint8_t events)
{
	rtc->bytes[RTC_EVENTS] |= events;
	if (rtc->bytes[RTC_EVENTS] & rtc->bytes[RTC_CONTROL])
		rtc->bytes[RTC_EVENTS] |= EVENT_INTERRUPT;
	irq_line_set(&rtc->irq, rtc->bytes[RTC_EVENTS] & EVENT_INTERRUPT);
}

/* Each rate halves the one before, except that 1 and 2 are the same as 8 and 9. */
uint64_t vrtc_period(const struct vrtc *rtc)
{
	uint64_t rate = bits(rtc->bytes[RTC_RATE], 3, 0);

	if (!rate || !(rtc->bytes[RTC_CONTROL] & EVENT_PERIODIC))
		return 0;
	return (SECOND << (rate <= 2 ? rate + 6 : rate - 1)) / CRYSTAL_HZ;
}

void vrtc_end_period(struct vrtc *rtc)
{
	report(rtc, EVENT_PERIODIC);
}

static void tick(struct timer *timer)
{
	struct vrtc *rtc = container_of(timer, struct vrtc, tick);

	spin_guard(&rtc->vm->device_lock);
	rtc->ticking = false;
	if (wants_ticks(rtc)) {
		show_time(rtc, rtc_now());

		bool rings = alarm_matches(rtc, RTC_SECOND) && alarm_matches(rtc, RTC_MINUTE) &&
			     alarm_matches(rtc, RTC_HOUR);

		report(rtc, EVENT_UPDATE | (rings ? EVENT_ALARM : 0));
	}
	schedule_tick(rtc);
}

static uint64_t read_port(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	struct vrtc *rtc = container_of(region, struct vrtc, region);

	if (offset == 0)
		return UINT64_MAX;

	uint64_t now = rtc_now();

	if (is_running(rtc))
		show_time(rtc, now);

	uint8_t value = rtc->bytes[rtc->selected];

	if (rtc->selected == RTC_RATE && is_running(rtc) && now % SECOND >= SECOND - UPDATE_WARNING)
		return value | RTC_RATE_UPDATING;
	if (rtc->selected == RTC_EVENTS) {
		rtc->bytes[RTC_EVENTS] = 0;
		irq_line_set(&rtc->irq, false);
	}
	return value;
}

static bool holds_time(unsigned index)
{
	return index == RTC_SECOND || index == RTC_MINUTE || index == RTC_HOUR ||
	       (index >= RTC_DAY && index <= RTC_YEAR) || index == GUEST_RTC_CENTURY;
}

static void write_selected(struct vrtc *rtc, uint8_t value)
{
	if (rtc->selected == RTC_EVENTS || rtc->selected == RTC_BATTERY)
		return;

	bool was_running = is_running(rtc);
	uint64_t now = rtc_now();

	if (was_running)
		show_time(rtc, now);
	rtc->bytes[rtc->selected] = value;
	rtc->bytes[RTC_RATE] &= (uint8_t)~RTC_RATE_UPDATING;
	rtc->bytes[RTC_CONTROL] |= RTC_CONTROL_24_HOURS;
	if (is_running(rtc) && (!was_running || holds_time(rtc->selected)))
		take_time(rtc, now);
	if (rtc->selected == RTC_CONTROL)
		schedule_tick(rtc);
	if (rtc->period_changed && (rtc->selected == RTC_CONTROL || rtc->selected == RTC_RATE))
		rtc->period_changed(rtc->context);
}

static void write_port(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vrtc *rtc = container_of(region, struct vrtc, region);

	if (offset == 0)
		rtc->selected = value % RTC_SIZE;
	if (offset + size == 2)
		write_selected(rtc, (uint8_t)(value >> 8 * (size - 1)));
}

void vrtc_init(struct vrtc *rtc, struct vm *vm, struct irq_line irq)
{
	*rtc = (struct vrtc){
		.vm = vm,
		.irq = irq,
		.bytes = {[RTC_RATE] = RATE_DEFAULT,
			  [RTC_CONTROL] = RTC_CONTROL_24_HOURS,
			  [RTC_BATTERY] = BATTERY_GOOD},
	};
	timer_init(&rtc->tick, tick);
	bus_attach(&vm->ports, &rtc->region, GUEST_PORT_RTC, 2, read_port, write_port);
}

void vrtc_destroy(struct vrtc *rtc)
{
	timer_set(&rtc->tick, TIME_NEVER);
}
