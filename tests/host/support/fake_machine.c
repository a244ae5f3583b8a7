#include "tests/host/support/fake_machine.h"

#include "lib/log.h"

#include <string.h>

uint64_t fake_ioapic_entries[FAKE_IOAPIC_PINS];

static uint64_t selected;
static uint64_t log_start;

static uint8_t *selected_half(void)
{
	return (uint8_t *)&fake_ioapic_entries[(selected - 0x10) / 2] + selected % 2 * 4;
}

static uint64_t ioapic_read(UNUSED void *context, UNUSED uint64_t offset, UNUSED unsigned size)
{
	uint32_t value = (FAKE_IOAPIC_PINS - 1) << 16 | 0x20;

	if (selected != 1)
		memcpy(&value, selected_half(), 4);
	return value;
}

static void ioapic_write(UNUSED void *context, uint64_t offset, UNUSED unsigned size,
			 uint64_t value)
{
	if (offset == 0)
		selected = value;
	else
		memcpy(selected_half(), &value, 4);
}

int fake_machine_reset(UNUSED void **state)
{
	char line[LOG_LINE_MAX];
	struct error error;

	fake_io_reset();
	fake_time_reset();
	fake_memory_fail_at(0);
	fake_pci_reset();
	fake_acpi_reset();
	fake_io_add_mmio(HPA(FAKE_ACPI_IOAPIC), PAGE_SIZE,
			 (struct fake_registers){ioapic_read, ioapic_write, NULL});
	for (unsigned vector = 0; vector <= UINT8_MAX; vector++)
		irq_free((uint8_t)vector);
	log_connect(time_now, NULL);
	while (log_read(&log_start, line))
		continue;
	return !fake_acpi_load(&error);
}

unsigned fake_machine_logged(const char *text)
{
	char line[LOG_LINE_MAX];
	unsigned count = 0;

	for (uint64_t cursor = log_start; log_read(&cursor, line);)
		count += strstr(line, text) != NULL;
	return count;
}
