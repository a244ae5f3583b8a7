/* Reads a GUID partition table (GPT). Everything on the medium is untrusted, and none is written.
 */
#pragma once

#include "lib/error.h"

/* The usual table has 128 entries of 128 bytes. */
#define GPT_ENTRY_BYTES_MAX (256 * KIB)

/* A label is 36 units of UTF-16, and each takes up to 3 bytes of UTF-8. */
#define GPT_LABEL_MAX (36 * 3 + 1)

struct gpt_medium {
	uint64_t blocks;
	uint32_t block_size; /* a power of two, from 512 to a page */

	/* The range is on the medium, and the buffer is from memory_alloc(). */
	bool (*read)(void *context, uint64_t block, uint32_t count, void *buffer);
	void *context;
};

struct gpt {
	bool from_backup;
	bool absent;	      /* after a failure: the medium does not claim to have a table */
	uint32_t entry_count; /* unused entries too */

	/* The rest is private. */
	uint32_t entry_size;
	uint64_t first_usable;
	uint64_t last_usable;
	uint8_t *entries;
	size_t entries_size;
};

struct gpt_partition {
	unsigned number; /* from 1, as in sda1 */
	uint64_t first;
	uint64_t blocks;
	char label[GPT_LABEL_MAX]; /* UTF-8 */
};

/* Falls back to the backup at the medium's end. After a failure the table is empty. */
MUST_CHECK bool gpt_read(struct gpt *table, const struct gpt_medium *medium, struct error *error);

/* Harmless on a zeroed record. */
void gpt_free(struct gpt *table);

/* False for an entry that is not in use. Its place is not to be trusted before gpt_check(). */
bool gpt_partition(const struct gpt *table, uint32_t index, struct gpt_partition *partition);

/* Whether the partition is on the medium, clear of both copies of the table and of all others. */
MUST_CHECK bool gpt_check(const struct gpt *table, const struct gpt_partition *partition,
			  struct error *error);
