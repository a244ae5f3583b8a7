/* 32-bit and 64-bit ELF kernels, loaded by their physical addresses. */
#include "vmm/loader/image.h"

#define ELF_MAGIC      0x464c457f
#define CLASS_32       1
#define CLASS_64       2
#define MACHINE_386    3
#define MACHINE_X86_64 62
#define SEGMENT_LOAD   1
#define SEGMENT_NOTES  4
#define SEGMENTS_MAX   64

#define NOTE_OWNER_XEN 0x006e6558 /* "Xen", where the PVH protocol comes from */
#define NOTE_PVH_ENTRY 18

/* Where a field lies in each class of file. */
struct field {
	uint8_t offset_32, size_32, offset_64, size_64;
};

static const struct field file_class = {4, 1, 4, 1};
static const struct field file_machine = {18, 2, 18, 2};
static const struct field file_entry = {24, 4, 24, 8};
static const struct field file_segments = {28, 4, 32, 8};
static const struct field file_segment_stride = {42, 2, 54, 2};
static const struct field file_segment_count = {44, 2, 56, 2};
static const struct field segment_type = {0, 4, 0, 4};
static const struct field segment_offset = {4, 4, 8, 8};
static const struct field segment_virtual = {8, 4, 16, 8};
static const struct field segment_physical = {12, 4, 24, 8};
static const struct field segment_file_size = {16, 4, 32, 8};
static const struct field segment_memory_size = {20, 4, 40, 8};

struct elf {
	struct image *image;
	bool is_64;
	bool cut_short;
};

static uint64_t get(struct elf *elf, uint64_t base, struct field field)
{
	uint64_t value = 0;

	if (!image_read(elf->image, base + (elf->is_64 ? field.offset_64 : field.offset_32), &value,
			elf->is_64 ? field.size_64 : field.size_32))
		elf->cut_short = true;
	return value;
}

bool elf_is_present(const struct image *image)
{
	uint32_t magic;

	return image_read(image, 0, &magic, sizeof(magic)) && magic == ELF_MAGIC;
}

static void find_pvh_entry(const struct image *image, uint64_t offset, uint64_t size,
			   uint32_t *entry)
{
	struct {
		uint32_t owner_size, value_size, type, owner, value;
	} note;

	for (uint64_t at = 0;
	     at + sizeof(note) <= size && image_read(image, offset + at, &note, sizeof(note));) {
		if (note.owner_size == sizeof(note.owner) && note.owner == NOTE_OWNER_XEN &&
		    note.type == NOTE_PVH_ENTRY)
			*entry = note.value;
		at += 3 * sizeof(uint32_t) + align_up(note.owner_size, 4) +
		      align_up(note.value_size, 4);
	}
}

bool elf_load(struct image *image, uint64_t *entry, uint32_t *pvh_entry)
{
	struct elf elf = {.image = image};
	uint64_t class = get(&elf, 0, file_class);
	uint64_t machine = get(&elf, 0, file_machine);

	elf.is_64 = class == CLASS_64;
	if ((class != CLASS_32 && class != CLASS_64) ||
	    (machine != MACHINE_386 && machine != MACHINE_X86_64))
		return image_refuse(image, "is an ELF file, but not for x86");

	uint64_t stated_entry = get(&elf, 0, file_entry);
	uint64_t count = get(&elf, 0, file_segment_count);

	if (count > SEGMENTS_MAX)
		return image_refuse(image, "has more than 64 segments");
	*entry = stated_entry;
	*pvh_entry = 0;
	for (uint64_t i = 0; i < count && !elf.cut_short; i++) {
		uint64_t at = get(&elf, 0, file_segments) + i * get(&elf, 0, file_segment_stride);
		uint64_t type = get(&elf, at, segment_type);
		uint64_t offset = get(&elf, at, segment_offset);
		uint64_t linked = get(&elf, at, segment_virtual);
		uint64_t physical = get(&elf, at, segment_physical);
		uint64_t file_size = get(&elf, at, segment_file_size);
		uint64_t memory_size = get(&elf, at, segment_memory_size);

		if (type == SEGMENT_NOTES)
			find_pvh_entry(image, offset, file_size, pvh_entry);
		if (type != SEGMENT_LOAD || memory_size == 0)
			continue;
		if (!image_load(image, offset, file_size, physical, memory_size))
			return false;
		if (range_within(stated_entry, 1, linked, memory_size))
			*entry = stated_entry - linked + physical;
	}
	return !elf.cut_short || image_refuse(image, "is cut short");
}
