#include "tests/host/support/fake_gpt.h"

#include "lib/span.h"

static void put(uint8_t *place, unsigned size, uint64_t value)
{
	memcpy(place, &value, size);
}

static uint32_t checksum(struct span data)
{
	static uint32_t table[256];
	uint32_t sum = UINT32_MAX;

	for (uint32_t byte = 0; byte < 256 && !table[255]; byte++) {
		table[byte] = byte;
		for (unsigned round = 0; round < 8; round++)
			table[byte] = table[byte] % 2 * 0xedb88320 ^ table[byte] / 2;
	}
	for (size_t i = 0; i < data.size; i++)
		sum = table[(sum ^ data.data[i]) % 256] ^ sum >> 8;
	return ~sum;
}

void fake_gpt_seal(struct fake_gpt disk)
{
	struct span medium = SPAN(disk.medium, disk.blocks * disk.block_size);

	for (unsigned backup = 0; backup < 2; backup++) {
		uint8_t *place = fake_gpt_header(disk, backup);
		struct span header = SPAN(place, disk.block_size);
		uint64_t size = (uint64_t)span_read32(header, 80) * span_read32(header, 84);

		put(place + 88, 4,
		    checksum(span_part(medium, span_read64(header, 72) * disk.block_size, size)));
		put(place + 16, 4, 0);
		put(place + 16, 4, checksum(span_part(header, 0, span_read32(header, 12))));
	}
}

void fake_gpt_create(struct fake_gpt disk)
{
	uint64_t entry_blocks = FAKE_GPT_ENTRY_BYTES / disk.block_size;
	uint64_t last = disk.blocks - 1;

	put(disk.medium + 450, 1, 0xee);
	put(disk.medium + 510, 2, 0xaa55);
	for (unsigned backup = 0; backup < 2; backup++) {
		uint8_t *header = fake_gpt_header(disk, backup);

		memset(fake_gpt_entries(disk, backup), 0, FAKE_GPT_ENTRY_BYTES);
		memcpy(header, "EFI PART", sizeof("EFI PART"));
		put(header + 8, 4, 0x10000);
		put(header + 12, 4, 92);
		put(header + 24, 8, backup ? last : 1);
		put(header + 32, 8, backup ? 1 : last);
		put(header + 40, 8, 2 + entry_blocks);
		put(header + 48, 8, last - entry_blocks - 1);
		put(header + 72, 8, backup ? last - entry_blocks : 2);
		put(header + 80, 4, 128);
		put(header + 84, 4, 128);
	}
	fake_gpt_seal(disk);
}

void fake_gpt_add(struct fake_gpt disk, unsigned index, const char16_t *label, uint64_t first,
		  uint64_t last)
{
	for (unsigned backup = 0; backup < 2; backup++) {
		uint8_t *entry = fake_gpt_entries(disk, backup) + 128ULL * index;

		memset(entry, 0, 128);
		put(entry + 15, 1, 0xe4);
		put(entry + 32, 8, first);
		put(entry + 40, 8, last);
		for (size_t i = 0; label[i]; i++)
			put(entry + 56 + 2 * i, 2, label[i]);
	}
	fake_gpt_seal(disk);
}
