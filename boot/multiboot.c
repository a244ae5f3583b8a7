#include "boot/multiboot.h"

#include "arch/x86/memory.h"
#include "lib/span.h"
#include "vmm/memory/modules.h"

enum tag_type {
	TAG_END = 0,
	TAG_COMMAND_LINE = 1,
	TAG_MODULE = 3,
	TAG_MEMORY_MAP = 6,
	TAG_EFI_64 = 12,
	TAG_ACPI_1 = 14,
	TAG_ACPI_2 = 15,
};

/* The whole block starts with a header as long as a tag's, whose first word is its size. */
#define TAG_TYPE	0
#define TAG_SIZE	4
#define TAG_HEADER_SIZE 8
#define TAG_ALIGNMENT	8

#define MODULE_START 8
#define MODULE_END   12
#define MODULE_NAME  16

#define MAP_STRIDE  8
#define MAP_REGIONS 16

#define REGION_START  0
#define REGION_LENGTH 8
#define REGION_TYPE   16
#define REGION_SIZE   20
#define REGION_RAM    1

/* Takes the first tag off the rest. False at the end, or at one that does not fit. */
static bool take_tag(struct span *rest, struct span *tag)
{
	*tag = span_part(*rest, 0, span_read32(*rest, TAG_SIZE));
	*rest = span_from(*rest, align_up(tag->size, TAG_ALIGNMENT));
	return tag->size >= TAG_HEADER_SIZE && span_read32(*tag, TAG_TYPE) != TAG_END;
}

/* The string that fills the rest of a tag, or an empty one if it does not end there. */
static const char *tag_text(struct span tag, size_t offset)
{
	return tag.size > offset && !tag.data[tag.size - 1] ? (const char *)tag.data + offset : "";
}

/* Adds the map's RAM to the set, or removes everything else from it. */
static void apply_regions(struct span map, bool ram, struct ranges *set)
{
	uint32_t stride = span_read32(map, MAP_STRIDE);

	for (uint64_t at = MAP_REGIONS; stride >= REGION_SIZE && at + stride <= map.size;
	     at += stride) {
		uint64_t start = span_read64(map, at + REGION_START);
		uint64_t end =
			start + MIN(span_read64(map, at + REGION_LENGTH), UINT64_MAX - start);
		bool is_ram = span_read32(map, at + REGION_TYPE) == REGION_RAM;

		if (ram && is_ram)
			ranges_add(set, start, end);
		else if (!ram && !is_ram)
			ranges_remove(set, start, end);
	}
}

static bool read_module(struct span tag, struct memory_map *memory)
{
	uint32_t start = span_read32(tag, MODULE_START);
	uint32_t end = span_read32(tag, MODULE_END);

	if (tag.size < MODULE_NAME || end < start)
		return false;

	/* The loader put it in RAM, whatever the map says. */
	ranges_add(&memory->ram, start, end);
	ranges_remove(&memory->free, start, end);
	return module_add(tag_text(tag, MODULE_NAME), memory_from_hpa(HPA(start)), end - start);
}

static void read_tag(struct span tag, struct boot_information *boot)
{
	uint32_t type = span_read32(tag, TAG_TYPE);

	if (type == TAG_COMMAND_LINE) {
		boot->command_line = tag_text(tag, TAG_HEADER_SIZE);
	} else if (type == TAG_MODULE) {
		boot->modules_dropped += !read_module(tag, &boot->memory);
	} else if (type == TAG_EFI_64) {
		boot->efi_system_table = HPA(span_read64(tag, TAG_HEADER_SIZE));
	} else if (type == TAG_ACPI_2 || (type == TAG_ACPI_1 && !boot->rsdp)) {
		boot->rsdp = tag.data + TAG_HEADER_SIZE;
		boot->rsdp_size = tag.size - TAG_HEADER_SIZE;
	}
}

void multiboot_read(hpa_t address, hpa_t image, uint64_t image_size, struct boot_information *boot)
{
	const uint32_t *header = memory_from_hpa(address);
	struct span tags = span_from(SPAN(header, *header), TAG_HEADER_SIZE);
	struct memory_map *memory = &boot->memory;
	uint64_t end = address.raw + *header;

	boot->command_line = "";
	memory->image = image;

	/* Where firmware's regions overlap, the one that is not RAM wins. */
	for (struct span rest = tags, tag; take_tag(&rest, &tag);) {
		if (span_read32(tag, TAG_TYPE) != TAG_MEMORY_MAP)
			continue;
		apply_regions(tag, true, &memory->ram);
		apply_regions(tag, false, &memory->ram);
	}
	memory->free = memory->ram;
	ranges_add(&memory->ram, address.raw, end);
	ranges_remove(&memory->free, address.raw, end);
	ranges_remove(&memory->free, image.raw, image.raw + image_size);
	for (struct span rest = tags, tag; take_tag(&rest, &tag);)
		read_tag(tag, boot);
}
