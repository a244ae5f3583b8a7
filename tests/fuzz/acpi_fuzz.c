/* The input is a firmware's table area, with its root pointer at the start. */
#include "drivers/acpi/tables.h"
#include "drivers/vtd/dmar.h"
#include "tests/host/support/fake_machine.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_dmar(struct span table)
{
	static struct dmar dmar;
	struct error error;
	uint16_t source;
	unsigned unit;

	if (!dmar_parse(table, &dmar, &error))
		return;
	assert(!dmar_find_unit(&dmar, PCI_ADDRESS(1, 0, 0), &unit) || unit < dmar.unit_count);
	dmar_find_ioapic(&dmar, 0, &source);
	for (unsigned i = 0; i < dmar.reserved_count; i++) {
		const struct dmar_reserved *range = &dmar.reserved[i];

		assert(range->size && (range->base.raw | range->size) % PAGE_SIZE == 0);
		assert(range_within(range->base.raw, range->size, 0, BIT64(39)));
		dmar_covers(range->scopes, PCI_ADDRESS(0, 2, 0));
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static bool ready;
	struct error error;

	if (!ready) {
		fake_pci_reset();
		fake_pci_add_bridge(PCI_ADDRESS(0, 1, 0), FAKE_ROOT_PORT, 1, 1);
		ready = true;
	}
	fake_memory_forget_devices();
	fake_memory_add_device(HPA(0), size, (void *)data);
	if (acpi_init(data, size, &error))
		assert(acpi_machine()->cpu_count >= 1 && acpi_machine()->cpu_count <= ACPI_CPU_MAX);
	check_dmar(acpi_find_table("DMAR", 0));
	return 0;
}
