/* Reads the answer to IDENTIFY DEVICE. The words are numbered as in the ATA command set (ACS). */
#include "drivers/ahci/port.h"
#include "lib/span.h"

#define WORD_SERIAL	  10
#define WORD_MODEL	  27
#define WORD_CAPABILITIES 49
#define WORD_QUEUE_DEPTH  75
#define WORD_SATA	  76
#define WORD_COMMAND_SETS 83
#define WORD_BLOCKS	  100
#define WORD_BLOCK_SIZES  106
#define WORD_BLOCK_WORDS  117
#define WORD_SECURITY	  128
#define WORD_DATA_SETS	  169
#define WORD_ALIGNMENT	  209
#define WORD_INTEGRITY	  255

#define CAPABILITY_DMA	   BIT(8)
#define SATA_NCQ	   BIT(8)
#define COMMANDS_48_BITS   BIT(10)
#define COMMANDS_FLUSH_EXT BIT(13)
#define SIZES_LONG_LOGICAL BIT(12)
#define SIZES_PHYSICAL	   BIT(13)
#define SECURITY_LOCKED	   (BIT(0) | BIT(2)) /* supported, and locked */
#define DATA_SETS_TRIM	   BIT(0)
#define HAS_CHECKSUM	   0xa5

#define BLOCKS_MAX	  BIT64(48)
#define PHYSICAL_SIZE_MAX (64 * KIB)

/* A word that a drive does not fill in may be all ones. */
static uint32_t word(struct span data, unsigned number)
{
	uint16_t value = span_read16(data, 2ULL * number);

	return value == UINT16_MAX ? 0 : value;
}

/* Some words count only if their top two bits are 01. */
static uint32_t marked_word(struct span data, unsigned number)
{
	return bits(word(data, number), 15, 14) == 1 ? word(data, number) : 0;
}

/* The two bytes of each word are swapped, and there may be blanks at either end. */
static void read_text(struct span data, unsigned first_word, char *text, size_t size)
{
	size_t length = 0;

	for (size_t i = 0; i < size - 1; i++) {
		uint8_t byte = span_read8(data, 2ULL * first_word + (i ^ 1));
		char character = (char)(!byte ? ' ' : byte < ' ' || byte > '~' ? '?' : byte);

		if (length || character != ' ')
			text[length++] = character;
	}
	while (length && text[length - 1] == ' ')
		length--;
	text[length] = '\0';
}

static bool checksum_is_right(struct span data)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < data.size; i++)
		sum += data.data[i];
	return !sum || span_read8(data, 2ULL * WORD_INTEGRITY) != HAS_CHECKSUM;
}

/* False for a block size that is not a power of two from 512 to 4096. */
static bool read_sizes(struct span data, struct drive *drive)
{
	uint32_t sizes = marked_word(data, WORD_BLOCK_SIZES);
	uint64_t logical = sizes & SIZES_LONG_LOGICAL
				   ? 2ULL * span_read32(data, 2ULL * WORD_BLOCK_WORDS)
				   : ATA_SECTOR_SIZE;
	uint64_t physical = logical << (sizes & SIZES_PHYSICAL ? bits(sizes, 3, 0) : 0);

	if (logical < ATA_SECTOR_SIZE || logical > PAGE_SIZE || logical & (logical - 1))
		return false;
	drive->block_size = (uint32_t)logical;
	drive->physical_size = (uint32_t)MIN(physical, PHYSICAL_SIZE_MAX);
	drive->physical_shift = (uint32_t)(bits(marked_word(data, WORD_ALIGNMENT), 13, 0) *
					   logical % drive->physical_size);
	return true;
}

/* Returns why the drive cannot be used, or NULL. */
static const char *read_abilities(struct span data, struct drive *drive)
{
	uint32_t commands = marked_word(data, WORD_COMMAND_SETS);
	uint64_t blocks = span_read64(data, 2ULL * WORD_BLOCKS);

	if (!checksum_is_right(data))
		return "its description of itself is damaged";
	if (!(word(data, WORD_CAPABILITIES) & CAPABILITY_DMA) || !(commands & COMMANDS_48_BITS))
		return "it lacks DMA or 48-bit addresses";
	if ((word(data, WORD_SECURITY) & SECURITY_LOCKED) == SECURITY_LOCKED)
		return "it is locked with a password";
	if (!blocks || blocks > BLOCKS_MAX)
		return "it reports an impossible size";
	if (!read_sizes(data, drive))
		return "its blocks are not of 512, 1024, 2048 or 4096 bytes";
	drive->blocks = blocks;
	drive->has_flush_ext = commands & COMMANDS_FLUSH_EXT;
	drive->can_discard = word(data, WORD_DATA_SETS) & DATA_SETS_TRIM;
	if (word(data, WORD_SATA) & SATA_NCQ)
		drive->queue_depth = (unsigned)bits(word(data, WORD_QUEUE_DEPTH), 4, 0) + 1;
	return NULL;
}

void identify_read(const uint8_t sector[ATA_SECTOR_SIZE], struct drive *drive)
{
	struct span data = SPAN(sector, ATA_SECTOR_SIZE);

	read_text(data, WORD_SERIAL, drive->serial, sizeof(drive->serial));
	read_text(data, WORD_MODEL, drive->model, sizeof(drive->model));
	drive->unusable = read_abilities(data, drive);
}
