/* Writes GUID partition tables into memory, with the layout taken from the UEFI specification. */
#pragma once

#include "lib/base.h"

#include <uchar.h>

#define FAKE_GPT_ENTRY_BYTES (128 * 128ULL)

struct fake_gpt {
	uint8_t *medium;
	uint64_t blocks;
	uint32_t block_size;
};

/* An empty table of 128 entries, its backup, and the protective MBR. */
void fake_gpt_create(struct fake_gpt disk);

/* Fills an entry in both copies. The place is not checked. */
void fake_gpt_add(struct fake_gpt disk, unsigned index, const char16_t *label, uint64_t first,
		  uint64_t last);

/* Makes the checksums of both copies right again, as far as their headers allow. */
void fake_gpt_seal(struct fake_gpt disk);

static inline uint8_t *fake_gpt_header(struct fake_gpt disk, bool backup)
{
	return disk.medium + (backup ? disk.blocks - 1 : 1) * disk.block_size;
}

static inline uint8_t *fake_gpt_entries(struct fake_gpt disk, bool backup)
{
	return backup ? fake_gpt_header(disk, true) - FAKE_GPT_ENTRY_BYTES
		      : fake_gpt_header(disk, false) + disk.block_size;
}
