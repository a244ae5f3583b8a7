#include "vmm/devices/isa.h"

#include "vmm/cpu/vcpu.h"
#include "vmm/devices/wiring.h"

static void pic_changed(struct visa *isa)
{
	unsigned irq = pic_next_irq(&isa->pic);

	if (atomic_exchange(&isa->next_irq, irq) != irq && irq != PIC_NONE)
		vcpu_kick(isa->vm->vcpus[0]);
}

static void pin_changed(struct irq_listener *listener, unsigned pin, bool asserted)
{
	struct visa *isa = container_of(listener, struct visa, listener);

	if (pin >= PIC_IRQS)
		return;
	spin_guard(&isa->lock);
	pic_set_line(&isa->pic, pin, asserted);
	pic_changed(isa);
}

static uint8_t vector(struct extint *source, unsigned irq)
{
	struct visa *isa = container_of(source, struct visa, extint);

	spin_guard(&isa->lock);
	return pic_vector(&isa->pic, irq);
}

static void acknowledge(struct extint *source, unsigned irq)
{
	struct visa *isa = container_of(source, struct visa, extint);

	spin_guard(&isa->lock);
	pic_acknowledge(&isa->pic, irq);
	isa->next_irq = PIC_NONE;
	pic_changed(isa);
}

/* These chips are a byte wide, and take the first byte of a wider access. */
static uint8_t read_pic(struct visa *isa, enum pic_chip_name name, enum pic_register index)
{
	spin_guard(&isa->lock);

	uint8_t value = pic_read(&isa->pic, name, index);

	pic_changed(isa);
	return value;
}

static void write_pic(struct visa *isa, enum pic_chip_name name, enum pic_register index,
		      uint64_t value)
{
	spin_guard(&isa->lock);
	pic_write(&isa->pic, name, index, (uint8_t)value);
	pic_changed(isa);
}

static enum pic_chip_name chip_of(const struct bus_region *region)
{
	return region->base == GUEST_PORT_PIC_SLAVE ? PIC_SLAVE : PIC_MASTER;
}

static struct visa *owner_of(struct bus_region *pic_region)
{
	return container_of(pic_region - chip_of(pic_region), struct visa, pic_ports);
}

static uint64_t pic_port_read(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	return read_pic(owner_of(region), chip_of(region), (enum pic_register)offset);
}

static void pic_port_write(struct bus_region *region, uint64_t offset, UNUSED unsigned size,
			   uint64_t value)
{
	write_pic(owner_of(region), chip_of(region), (enum pic_register)offset, value);
}

static uint64_t elcr_read(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	return read_pic(container_of(region, struct visa, elcr_ports), (enum pic_chip_name)offset,
			PIC_ELCR);
}

static void elcr_write(struct bus_region *region, uint64_t offset, UNUSED unsigned size,
		       uint64_t value)
{
	write_pic(container_of(region, struct visa, elcr_ports), (enum pic_chip_name)offset,
		  PIC_ELCR, value);
}

static void raise_due_interrupts(struct visa *isa, uint64_t now)
{
	if (now >= isa->pit_due) {
		irq_line_set(&isa->timer_irq, true);
		irq_line_set(&isa->timer_irq, false);
	}
	if (now >= isa->rtc_due)
		vrtc_end_period(isa->rtc);
}

/* Ticks that were missed merge into one. */
static void plan_interrupts(struct visa *isa, uint64_t now)
{
	uint64_t period = vrtc_period(isa->rtc);

	isa->pit_due = pit_next_interrupt(&isa->pit, now);
	isa->rtc_due = period ? now + period - now % period : TIME_NEVER;
	isa->due = MIN(isa->pit_due, isa->rtc_due);
}

static uint64_t poll(struct extint *source)
{
	struct visa *isa = container_of(source, struct visa, extint);

	if (isa->due == TIME_NEVER || vm_time(isa->vm) < isa->due)
		return isa->due;
	spin_guard(&isa->vm->device_lock);

	uint64_t now = vm_time(isa->vm);

	raise_due_interrupts(isa, now);
	plan_interrupts(isa, now);
	if (isa->due < now + GUEST_SHORTEST_PERIOD)
		isa->due = now + GUEST_SHORTEST_PERIOD;
	return isa->due;
}

static void timers_changed(struct visa *isa, uint64_t now)
{
	raise_due_interrupts(isa, now);
	plan_interrupts(isa, now);
	vcpu_kick(isa->vm->vcpus[0]);
}

static void rtc_period_changed(void *context)
{
	struct visa *isa = context;

	timers_changed(isa, vm_time(isa->vm));
}

static uint64_t pit_port_read(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	struct visa *isa = container_of(region, struct visa, pit_ports);

	return pit_read(&isa->pit, (unsigned)offset, vm_time(isa->vm));
}

static void pit_port_write(struct bus_region *region, uint64_t offset, UNUSED unsigned size,
			   uint64_t value)
{
	struct visa *isa = container_of(region, struct visa, pit_ports);
	uint64_t now = vm_time(isa->vm);

	pit_write(&isa->pit, (unsigned)offset, (uint8_t)value, now);
	timers_changed(isa, now);
}

static uint64_t port_b_read(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size)
{
	const struct visa *isa = container_of(region, struct visa, port_b);

	return pit_read_port_b(&isa->pit, vm_time(isa->vm));
}

static void port_b_write(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size,
			 uint64_t value)
{
	struct visa *isa = container_of(region, struct visa, port_b);

	pit_write_port_b(&isa->pit, (uint8_t)value, vm_time(isa->vm));
}

static unsigned next_irq(struct extint *source)
{
	unsigned irq = container_of(source, struct visa, extint)->next_irq;

	return irq == PIC_NONE ? EXTINT_NONE : irq;
}

void visa_init(struct visa *isa, struct vm *vm, struct vioapic *ioapic, struct vrtc *rtc)
{
	struct bus *ports = &vm->ports;

	*isa = (struct visa){
		.vm = vm,
		.rtc = rtc,
		.timer_irq = {.ioapic = ioapic, .pin = GUEST_PIN_TIMER},
		.listener = {pin_changed},
		.pit_due = TIME_NEVER,
		.rtc_due = TIME_NEVER,
		.due = TIME_NEVER,
		.next_irq = PIC_NONE,
	};
	pic_reset(&isa->pic);
	pit_reset(&isa->pit);
	bus_attach(ports, &isa->pic_ports[PIC_MASTER], GUEST_PORT_PIC_MASTER, PIC_DATA + 1,
		   pic_port_read, pic_port_write);
	bus_attach(ports, &isa->pic_ports[PIC_SLAVE], GUEST_PORT_PIC_SLAVE, PIC_DATA + 1,
		   pic_port_read, pic_port_write);
	bus_attach(ports, &isa->elcr_ports, GUEST_PORT_ELCR, PIC_CHIPS, elcr_read, elcr_write);
	bus_attach(ports, &isa->pit_ports, GUEST_PORT_PIT, PIT_CONTROL + 1, pit_port_read,
		   pit_port_write);
	bus_attach(ports, &isa->port_b, GUEST_PORT_B, 1, port_b_read, port_b_write);
	ioapic->listener = &isa->listener;
	rtc->period_changed = rtc_period_changed;
	rtc->context = isa;
	isa->extint = (struct extint){poll, next_irq, vector, acknowledge};
	vm->vcpus[0]->extint = &isa->extint;
}
