/* A CPU for the emulator to run, over an array of memory that starts at a chosen address. */
#pragma once

#include "arch/x86/insn/insn.h"
#include "lib/string.h"

#include <stdlib.h>

#define FLAT_SIZE (8 * PAGE_SIZE)

static struct {
	_Alignas(8) uint8_t memory[FLAT_SIZE];
	uint64_t base;
	uint64_t gpr[GPR_COUNT];
	unsigned reads;
	unsigned writes;
	gpa_t last_address;
	unsigned port_accesses;
	uint32_t port_value;
	bool entries_change;
} flat;

static inline uint8_t *flat_at(gpa_t address)
{
	return address.raw - flat.base < FLAT_SIZE ? &flat.memory[address.raw - flat.base] : NULL;
}

static inline const void *flat_ram(UNUSED struct insn_cpu *cpu, gpa_t address)
{
	return flat_at(address);
}

static inline bool flat_replace(UNUSED struct insn_cpu *cpu, gpa_t address, UNUSED uint32_t old,
				uint32_t value)
{
	if (!flat.entries_change)
		memcpy(flat_at(address), &value, sizeof(value));
	return !flat.entries_change;
}

static inline uint8_t *flat_access(gpa_t address, unsigned size)
{
	if (!size || size > 8 || (size & (size - 1)) || address.raw % PAGE_SIZE + size > PAGE_SIZE)
		abort();
	flat.last_address = address;
	return flat_at(address);
}

static inline uint64_t flat_read(UNUSED struct insn_cpu *cpu, gpa_t address, unsigned size)
{
	const uint8_t *place = flat_access(address, size);
	uint64_t value = byte_mask(size);

	flat.reads++;
	if (place)
		memcpy(&value, place, size);
	return value;
}

static inline void flat_write(UNUSED struct insn_cpu *cpu, gpa_t address, unsigned size,
			      uint64_t value)
{
	uint8_t *place = flat_access(address, size);

	flat.writes++;
	if (place)
		memcpy(place, &value, size);
}

static inline uint32_t flat_port_read(UNUSED struct insn_cpu *cpu, uint16_t port,
				      UNUSED unsigned size)
{
	return port + flat.port_accesses++;
}

static inline void flat_port_write(UNUSED struct insn_cpu *cpu, UNUSED uint16_t port,
				   UNUSED unsigned size, uint32_t value)
{
	flat.port_accesses++;
	flat.port_value = value;
}

/* Paging is off, whatever the mode. */
static inline struct insn_cpu flat_cpu(uint8_t code_bytes)
{
	static const struct insn_bus bus = {flat_ram,	flat_replace,	flat_read,
					    flat_write, flat_port_read, flat_port_write};

	memset(&flat, 0, sizeof(flat));
	return (struct insn_cpu){.bus = &bus, .mode = {code_bytes, 0}, .gpr = flat.gpr};
}
