/* Changes a good partition table, 12 bytes of input at a time, and mostly mends its checksums. */
#include "drivers/gpt.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_gpt.h"

#include <assert.h>
#include <string.h>

#define SIZE (128 * KIB)

struct PACKED change {
	uint8_t part;
	uint8_t size;
	uint16_t offset;
	uint64_t value;
};

static uint8_t medium[SIZE];
static struct fake_gpt disk;

static bool read_blocks(UNUSED void *context, uint64_t block, uint32_t count, void *buffer)
{
	assert(range_within(block, count, 0, disk.blocks));
	memcpy(buffer, medium + block * disk.block_size, (size_t)count * disk.block_size);
	return true;
}

static void apply(const struct change *change)
{
	bool backup = change->part % 2;
	uint8_t *places[] = {
		fake_gpt_header(disk, backup) + change->offset % 92,
		fake_gpt_entries(disk, backup) + change->offset % 512,
		medium + change->offset,
	};

	memcpy(places[change->part / 2 % ARRAY_SIZE(places)], &change->value, change->size % 9);
}

/* No block may be in two partitions that pass, nor in one of them and in a table. */
static void check_partitions(const struct gpt *table)
{
	bool taken[SIZE / 512] = {false};
	struct gpt_partition partition;
	struct error error;

	for (uint32_t index = 0; index < table->entry_count; index++) {
		if (!gpt_partition(table, index, &partition) ||
		    !gpt_check(table, &partition, &error))
			continue;
		assert(strlen(partition.label) < GPT_LABEL_MAX);
		assert(partition.blocks &&
		       range_within(partition.first, partition.blocks, 3, disk.blocks - 5));
		for (uint64_t i = 0; i < partition.blocks; i++) {
			assert(!taken[partition.first + i]);
			taken[partition.first + i] = true;
		}
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	uint32_t block_size = size % 2 ? 4096 : 512;
	uint64_t middle = SIZE / block_size / 2;
	struct error error;
	struct gpt table;

	memset(medium, 0, sizeof(medium));
	disk = (struct fake_gpt){medium, SIZE / block_size, block_size};
	fake_gpt_create(disk);
	fake_gpt_add(disk, 0, u"a", middle - 4, middle - 1);
	fake_gpt_add(disk, 1, u"b", middle, middle + 3);
	for (size_t at = 0; at + sizeof(struct change) <= size; at += sizeof(struct change))
		apply((const struct change *)(data + at));
	if (size % sizeof(struct change) < 10)
		fake_gpt_seal(disk);
	if (gpt_read(&table, &(struct gpt_medium){disk.blocks, block_size, read_blocks, NULL},
		     &error))
		check_partitions(&table);
	gpt_free(&table);
	assert(!fake_memory_used());
	return 0;
}
