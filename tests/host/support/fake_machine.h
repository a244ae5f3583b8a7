/* A PC for the drivers to run on: fake_acpi.h's tables, an empty PCI bus and an I/O APIC. */
#pragma once

#include "tests/host/support/fake_acpi.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_io.h"
#include "tests/host/support/fake_pci.h"

#define FAKE_IOAPIC_PINS 24

extern uint64_t fake_ioapic_entries[FAKE_IOAPIC_PINS];

/* A cmocka set-up function. It has run acpi_init(). */
int fake_machine_reset(void **state);

#define machine_test(name) cmocka_unit_test_setup(name, fake_machine_reset)

/* How many lines that were logged since then hold the text. */
unsigned fake_machine_logged(const char *text);
