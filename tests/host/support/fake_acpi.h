/* A firmware's ACPI tables, to be bent by each test. */
#pragma once

#include "drivers/acpi/acpi.h"

#define FAKE_ACPI_BASE	       0xdb000000
#define FAKE_ACPI_IOAPIC_ID    8
#define FAKE_ACPI_IOAPIC       0xfec00000
#define FAKE_ACPI_CONTROL_PORT 0x1804

/* Little-endian numbers inside a list of bytes. */
#define LE16(value) (uint8_t)(value), (uint8_t)((value) >> 8)
#define LE32(value) LE16(value), LE16((value) >> 16)
#define LE64(value) LE32((uint64_t)(value)), LE32((uint64_t)(value) >> 32)

/* A list of bytes, and its length. */
#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

extern uint8_t fake_acpi_root_pointer[36];

/* The tables of a four-thread Haswell PC that has VT-d off. Call fake_io_reset() first. */
void fake_acpi_reset(void);

/* Adds a table, or replaces the one of that signature. Returns it, header and all. */
uint8_t *fake_acpi_set(const char *signature, const uint8_t *body, size_t size);
uint8_t *fake_acpi_table(const char *signature);

/* Sets every checksum right. */
void fake_acpi_seal(void);

/* Seals, and runs acpi_init(). */
bool fake_acpi_load(struct error *error);
