#include "drivers/gpt.h"

#include "arch/x86/memory.h"
#include "lib/span.h"

#define MBR_ENTRIES	    446
#define MBR_ENTRY_SIZE	    16
#define MBR_ENTRY_TYPE	    4
#define MBR_SIGNATURE	    510
#define MBR_IS_VALID	    0xaa55
#define MBR_TYPE_PROTECTIVE 0xee

#define PRIMARY_BLOCK 1

#define HEADER_SIZE	     12
#define HEADER_CRC	     16
#define HEADER_MY_LBA	     24
#define HEADER_ALTERNATE_LBA 32
#define HEADER_FIRST_USABLE  40
#define HEADER_LAST_USABLE   48
#define HEADER_ENTRIES_LBA   72
#define HEADER_ENTRY_COUNT   80
#define HEADER_ENTRY_SIZE    84
#define HEADER_ENTRIES_CRC   88
#define HEADER_SIZE_MIN	     92

#define ENTRY_TYPE	 0
#define ENTRY_FIRST	 32
#define ENTRY_LAST	 40
#define ENTRY_NAME	 56
#define ENTRY_NAME_UNITS 36
#define ENTRY_SIZE_MIN	 128

#define CRC32_POLYNOMIAL 0xedb88320

#define SURROGATE_HIGH 0xd800
#define SURROGATE_LOW  0xdc00
#define SURROGATE_MASK 0xfc00

static uint32_t crc32(const uint8_t *data, size_t size)
{
	uint32_t crc = UINT32_MAX;

	for (size_t i = 0; i < size; i++) {
		crc ^= data[i];
		for (unsigned bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? CRC32_POLYNOMIAL : 0);
	}
	return ~crc;
}

/* A drive that was later given an MBR table may still hold an old GPT, which must not be used. */
static bool has_protective_mbr(struct span block)
{
	for (unsigned at = MBR_ENTRIES; at < MBR_SIGNATURE; at += MBR_ENTRY_SIZE)
		if (span_read8(block, at + MBR_ENTRY_TYPE) == MBR_TYPE_PROTECTIVE)
			return span_read16(block, MBR_SIGNATURE) == MBR_IS_VALID;
	return false;
}

/* The checksum is taken with its own field zeroed, which changes the buffer. */
static bool header_is_intact(uint8_t *buffer, size_t block_size, uint64_t block)
{
	struct span header = SPAN(buffer, block_size);
	uint32_t size = span_read32(header, HEADER_SIZE);
	uint32_t crc = span_read32(header, HEADER_CRC);

	memset(buffer + HEADER_CRC, 0, sizeof(crc));
	return span_has_text(header, 0, "EFI PART") && size >= HEADER_SIZE_MIN &&
	       size <= block_size && crc32(buffer, size) == crc &&
	       span_read64(header, HEADER_MY_LBA) == block;
}

/*
 * Both copies of the table must lie outside the usable blocks, or a guest could rewrite one. The
 * backup may come before the medium's end, as it does in an image that has been enlarged.
 */
static bool layout_is_sound(const struct gpt *table, struct span header, uint64_t medium_blocks,
			    uint64_t entry_blocks)
{
	uint64_t own = span_read64(header, HEADER_MY_LBA);
	uint64_t backup = own == PRIMARY_BLOCK ? span_read64(header, HEADER_ALTERNATE_LBA) : own;
	uint64_t entries = span_read64(header, HEADER_ENTRIES_LBA);
	uint64_t first = table->first_usable;
	uint64_t last = table->last_usable;

	if (first <= PRIMARY_BLOCK + entry_blocks || first > last || last >= backup ||
	    backup - last <= entry_blocks || backup >= medium_blocks)
		return false;
	if (own == PRIMARY_BLOCK)
		return range_within(entries, entry_blocks, own + 1, first - (own + 1));
	return range_within(entries, entry_blocks, last + 1, own - (last + 1));
}

/* Reads one copy. Returns what is wrong with it, or NULL. */
static const char *read_copy(struct gpt *table, const struct gpt_medium *medium, uint64_t block,
			     uint8_t *buffer)
{
	struct span header = SPAN(buffer, medium->block_size);

	if (!medium->read(medium->context, block, 1, buffer))
		return "cannot be read";
	if (!header_is_intact(buffer, medium->block_size, block))
		return "has a damaged header";
	*table = (struct gpt){
		.from_backup = block != PRIMARY_BLOCK,
		.entry_count = span_read32(header, HEADER_ENTRY_COUNT),
		.entry_size = span_read32(header, HEADER_ENTRY_SIZE),
		.first_usable = span_read64(header, HEADER_FIRST_USABLE),
		.last_usable = span_read64(header, HEADER_LAST_USABLE),
	};

	uint64_t size = (uint64_t)table->entry_count * table->entry_size;

	if (table->entry_size < ENTRY_SIZE_MIN || !size || size > GPT_ENTRY_BYTES_MAX)
		return "has too few or too many entries";
	table->entries_size = align_up(size, medium->block_size);

	uint32_t blocks = (uint32_t)(table->entries_size / medium->block_size);

	if (!layout_is_sound(table, header, medium->blocks, blocks))
		return "does not fit the drive";
	table->entries = memory_alloc(table->entries_size);
	if (!table->entries)
		return "does not fit in memory";
	if (!medium->read(medium->context, span_read64(header, HEADER_ENTRIES_LBA), blocks,
			  table->entries))
		return "cannot be read";
	if (crc32(table->entries, size) != span_read32(header, HEADER_ENTRIES_CRC))
		return "has damaged entries";
	return NULL;
}

static bool read_either_copy(struct gpt *table, const struct gpt_medium *medium, uint8_t *buffer,
			     struct error *error)
{
	if (medium->blocks <= PRIMARY_BLOCK || !medium->read(medium->context, 0, 1, buffer))
		return failure(error, "its first block cannot be read");
	table->absent = !has_protective_mbr(SPAN(buffer, medium->block_size));
	if (table->absent)
		return failure(error, "it has no GPT");

	const char *primary = read_copy(table, medium, PRIMARY_BLOCK, buffer);

	if (!primary)
		return true;
	gpt_free(table);

	const char *backup = read_copy(table, medium, medium->blocks - 1, buffer);

	if (!backup)
		return true;
	gpt_free(table);
	return failure(error, "its GPT %s, and the backup %s", primary, backup);
}

bool gpt_read(struct gpt *table, const struct gpt_medium *medium, struct error *error)
{
	uint8_t *buffer = memory_alloc(PAGE_SIZE);

	*table = (struct gpt){0};
	if (!buffer)
		return failure(error, "there is no memory to read its GPT");

	bool done = read_either_copy(table, medium, buffer, error);

	memory_free(buffer, PAGE_SIZE);
	return done;
}

void gpt_free(struct gpt *table)
{
	memory_free(table->entries, table->entries_size);
	*table = (struct gpt){0};
}

/* Empty if the entry is not in use. */
static struct span entry_at(const struct gpt *table, uint32_t index)
{
	struct span entry = span_part(SPAN(table->entries, table->entries_size),
				      (uint64_t)index * table->entry_size, ENTRY_SIZE_MIN);
	bool has_type = span_read64(entry, ENTRY_TYPE) || span_read64(entry, ENTRY_TYPE + 8);

	return has_type && index < table->entry_count ? entry : SPAN_EMPTY;
}

/* Returns the end of what it wrote. */
static char *put_utf8(char *text, uint32_t character)
{
	static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
	unsigned more = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;

	*text++ = (char)(leads[more] | character >> 6 * more);
	while (more--)
		*text++ = (char)(0x80 | bits(character >> 6 * more, 5, 0));
	return text;
}

static void read_label(struct span name, char *label)
{
	for (unsigned i = 0; span_read16(name, 2ULL * i); i++) {
		uint32_t character = span_read16(name, 2ULL * i);
		uint32_t next = span_read16(name, 2ULL * (i + 1));

		if ((character & SURROGATE_MASK) == SURROGATE_HIGH &&
		    (next & SURROGATE_MASK) == SURROGATE_LOW) {
			character = 0x10000 + ((character - SURROGATE_HIGH) << 10) +
				    (next - SURROGATE_LOW);
			i++;
		}
		label = put_utf8(label, character);
	}
	*label = '\0';
}

bool gpt_partition(const struct gpt *table, uint32_t index, struct gpt_partition *partition)
{
	struct span entry = entry_at(table, index);

	if (!entry.size)
		return false;
	partition->number = index + 1;
	partition->first = span_read64(entry, ENTRY_FIRST);
	partition->blocks = span_read64(entry, ENTRY_LAST) + 1 - partition->first;
	read_label(span_part(entry, ENTRY_NAME, 2ULL * ENTRY_NAME_UNITS), partition->label);
	return true;
}

bool gpt_check(const struct gpt *table, const struct gpt_partition *partition, struct error *error)
{
	if (!partition->blocks ||
	    !range_within(partition->first, partition->blocks, table->first_usable,
			  table->last_usable + 1 - table->first_usable))
		return failure(error, "lies outside the drive's usable blocks");
	for (uint32_t index = 0; index < table->entry_count; index++) {
		struct span other = entry_at(table, index);

		if (other.size && index + 1 != partition->number &&
		    span_read64(other, ENTRY_FIRST) < partition->first + partition->blocks &&
		    span_read64(other, ENTRY_LAST) >= partition->first)
			return failure(error, "overlaps partition %u", index + 1);
	}
	return true;
}
