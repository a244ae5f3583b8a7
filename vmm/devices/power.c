#include "vmm/devices/power.h"

#include "drivers/acpi/layout.h"
#include "vmm/devices/wiring.h"

#define EVENT_POWER_BUTTON BIT(8)

#define SYSTEM_FAST_RESET BIT(0)
#define SYSTEM_A20_ON	  BIT(1)
#define PANIC_HAPPENED	  BIT(0)

static void update_sci(struct vpower *power)
{
	irq_line_set(&power->sci, power->pm.status & power->pm.enable);
}

static uint64_t pm_read(struct bus_region *region, uint64_t offset, unsigned size)
{
	const struct vpower *power = container_of(region, struct vpower, pm_ports);

	return span_read(SPAN(&power->pm, sizeof(power->pm)), offset, size);
}

/* OVMF powers off with type 0, whatever the tables say. */
static bool means_off(const struct vm *vm, uint64_t sleep_type)
{
	return sleep_type == GUEST_SLEEP_TYPE_OFF ||
	       (sleep_type == 0 && vm->config.firmware == FIRMWARE_UEFI);
}

static void pm_write(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vpower *power = container_of(region, struct vpower, pm_ports);
	struct pm_registers written = {.enable = power->pm.enable, .control = power->pm.control};

	memcpy((uint8_t *)&written + offset, &value, size);
	power->pm.status &= (uint16_t)~written.status;
	power->pm.enable = written.enable;
	power->pm.control =
		(written.control & (uint16_t)~ACPI_CONTROL_SLEEP) | ACPI_CONTROL_SCI_ENABLED;
	update_sci(power);
	if (written.control & ACPI_CONTROL_SLEEP &&
	    means_off(power->vm, bits(written.control, 12, 10)))
		vm_end(power->vm, VM_POWER_OFF);
}

static uint64_t timer_read(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	uint64_t now = vm_time(container_of(region, struct vpower, timer_port)->vm);

	return (now / SECOND * ACPI_TIMER_HZ + now % SECOND * ACPI_TIMER_HZ / SECOND) >>
	       (8 * offset);
}

static uint64_t system_read(UNUSED struct bus_region *region, UNUSED uint64_t offset,
			    UNUSED unsigned size)
{
	return SYSTEM_A20_ON;
}

static void system_write(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size,
			 uint64_t value)
{
	if (value & SYSTEM_FAST_RESET)
		vm_end(container_of(region, struct vpower, system_port)->vm, VM_REBOOT);
}

/* Says which events the guest may report. */
static uint64_t panic_read(UNUSED struct bus_region *region, UNUSED uint64_t offset,
			   UNUSED unsigned size)
{
	return PANIC_HAPPENED;
}

static void panic_write(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size,
			uint64_t value)
{
	if (value & PANIC_HAPPENED)
		vm_crash(container_of(region, struct vpower, panic_port)->vm,
			 "its kernel panicked");
}

void vpower_init(struct vpower *power, struct vm *vm, struct irq_line sci)
{
	struct bus *ports = &vm->ports;

	*power = (struct vpower){.vm = vm, .sci = sci, .pm.control = ACPI_CONTROL_SCI_ENABLED};
	bus_attach(ports, &power->pm_ports, GUEST_PORT_PM_EVENT, sizeof(power->pm), pm_read,
		   pm_write);
	bus_attach(ports, &power->timer_port, GUEST_PORT_PM_TIMER, 4, timer_read, NULL);
	bus_attach(ports, &power->system_port, GUEST_PORT_SYSTEM_CONTROL, 1, system_read,
		   system_write);
	bus_attach(ports, &power->panic_port, GUEST_PORT_PANIC, 1, panic_read, panic_write);
}

void vpower_press_button(struct vpower *power)
{
	power->pm.status |= EVENT_POWER_BUTTON;
	update_sci(power);
}
