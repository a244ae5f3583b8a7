#include "vmm/devices/ioapic.h"

#include "drivers/ioapic_registers.h"
#include "drivers/pci_registers.h"

#define ID_BITS		 0x0f000000U
#define VERSION_WITH_EOI 0x20

#define ENTRY_IN_SERVICE  BIT64(14)
#define ENTRY_DESTINATION (0xffULL << 56)
#define ENTRY_MESSAGE	  (APIC_VECTOR | APIC_DELIVERY | APIC_LEVEL)
#define ENTRY_WRITABLE \
	(ENTRY_MESSAGE | APIC_LOGICAL | APIC_ACTIVE_LOW | APIC_MASKED | ENTRY_DESTINATION)

static void deliver(struct vioapic *ioapic, unsigned pin)
{
	uint64_t entry = ioapic->entries[pin];

	if (entry & (APIC_MASKED | ENTRY_IN_SERVICE))
		return;

	uint64_t address =
		MSI_ADDRESS(bits(entry, 63, 56)) | (entry & APIC_LOGICAL ? MSI_LOGICAL : 0);
	uint32_t data = (uint32_t)(entry & ENTRY_MESSAGE) | APIC_ASSERT;

	if (vm_send_interrupt(ioapic->vm, address, data) && (entry & APIC_LEVEL))
		ioapic->entries[pin] |= ENTRY_IN_SERVICE;
}

static void deliver_if_still_asserted(struct vioapic *ioapic, unsigned pin)
{
	if ((ioapic->entries[pin] & APIC_LEVEL) && ioapic->lines_asserted[pin])
		deliver(ioapic, pin);
}

void irq_line_set(struct irq_line *line, bool asserted)
{
	struct vioapic *ioapic = line->ioapic;

	/* The line's owner makes these calls one at a time. */
	if (line->asserted == asserted)
		return;
	line->asserted = asserted;
	spin_guard(&ioapic->lock);
	if (!asserted)
		ioapic->lines_asserted[line->pin]--;
	else if (ioapic->lines_asserted[line->pin]++ == 0)
		deliver(ioapic, line->pin);
	if (unlikely(ioapic->listener))
		ioapic->listener->changed(ioapic->listener, line->pin,
					  ioapic->lines_asserted[line->pin]);
}

void vioapic_end_of_interrupt(struct vioapic *ioapic, uint8_t vector)
{
	spin_guard(&ioapic->lock);
	for (unsigned pin = 0; pin < VIOAPIC_PINS; pin++) {
		if ((uint8_t)ioapic->entries[pin] != vector)
			continue;
		ioapic->entries[pin] &= ~ENTRY_IN_SERVICE;
		deliver_if_still_asserted(ioapic, pin);
	}
}

/* VIOAPIC_PINS or more if the selected register is not half of an entry. */
static unsigned selected_pin(const struct vioapic *ioapic)
{
	return ((unsigned)ioapic->selected - IOAPIC_ENTRIES) / 2;
}

static uint32_t read_selected(const struct vioapic *ioapic)
{
	unsigned pin = selected_pin(ioapic);

	if (pin < VIOAPIC_PINS)
		return (uint32_t)(ioapic->entries[pin] >> (ioapic->selected % 2 * 32));
	if (ioapic->selected == IOAPIC_VERSION)
		return (VIOAPIC_PINS - 1) << 16 | VERSION_WITH_EOI;
	return ioapic->selected <= IOAPIC_ARBITRATION ? ioapic->id : 0;
}

static void write_selected(struct vioapic *ioapic, uint32_t value)
{
	unsigned pin = selected_pin(ioapic);
	unsigned shift = ioapic->selected % 2 * 32;
	uint64_t changed = (uint64_t)UINT32_MAX << shift & ENTRY_WRITABLE;

	if (ioapic->selected == IOAPIC_ID)
		ioapic->id = value & ID_BITS;
	if (pin >= VIOAPIC_PINS)
		return;

	uint64_t entry = (ioapic->entries[pin] & ~changed) | ((uint64_t)value << shift & changed);

	/* Kernels end a stuck interrupt by making its pin edge-triggered for a moment. */
	ioapic->entries[pin] = entry & APIC_LEVEL ? entry : entry & ~ENTRY_IN_SERVICE;
	deliver_if_still_asserted(ioapic, pin);
}

static uint64_t window_read(struct bus_region *region, uint64_t offset, UNUSED unsigned size)
{
	struct vioapic *ioapic = container_of(region, struct vioapic, region);

	spin_guard(&ioapic->lock);
	if (offset == IOAPIC_WINDOW_SELECT)
		return ioapic->selected;
	return offset == IOAPIC_WINDOW_DATA ? read_selected(ioapic) : 0;
}

static void window_write(struct bus_region *region, uint64_t offset, UNUSED unsigned size,
			 uint64_t value)
{
	struct vioapic *ioapic = container_of(region, struct vioapic, region);

	if (offset == IOAPIC_WINDOW_EOI) {
		vioapic_end_of_interrupt(ioapic, (uint8_t)value);
		return;
	}
	spin_guard(&ioapic->lock);
	if (offset == IOAPIC_WINDOW_SELECT)
		ioapic->selected = (uint8_t)value;
	else if (offset == IOAPIC_WINDOW_DATA)
		write_selected(ioapic, (uint32_t)value);
}

void vioapic_init(struct vioapic *ioapic, struct vm *vm)
{
	*ioapic = (struct vioapic){.vm = vm};
	for (unsigned pin = 0; pin < VIOAPIC_PINS; pin++)
		ioapic->entries[pin] = APIC_MASKED;
	bus_attach(&vm->mmio, &ioapic->region, GUEST_IOAPIC_BASE, PAGE_SIZE, window_read,
		   window_write);
}
