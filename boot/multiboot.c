#include "boot/multiboot.h"

#include "arch/x86/memory.h"
#include "vmm/modules.h"

enum tag_type {
	TAG_END = 0,
	TAG_COMMAND_LINE = 1,
	TAG_MODULE = 3,
	TAG_MEMORY_MAP = 6,
	TAG_ACPI_1 = 14,
	TAG_ACPI_2 = 15,
};

#define TAG_ALIGNMENT 8
#define REGION_RAM    1

/* The whole block starts with a header of the same shape, whose first word is its size. */
struct tag {
	uint32_t type;
	uint32_t size;
};

struct module_tag {
	struct tag tag;
	uint32_t start;
	uint32_t end;
	char name[];
};

struct memory_map_tag {
	struct tag tag;
	uint32_t region_size;
	uint32_t version;
};

struct region {
	uint64_t start;
	uint64_t size;
	uint32_t type;
} PACKED;

/* The tag after this one, or the first if given the header. NULL at the end. */
static const struct tag *next_tag(const struct tag *header, const struct tag *tag)
{
	uint64_t total = header->type;
	uint64_t offset = tag == header ? sizeof(*header)
					: (uint64_t)((const char *)tag - (const char *)header) +
						  align_up(tag->size, TAG_ALIGNMENT);

	if (!range_within(offset, sizeof(*tag), 0, total))
		return NULL;
	tag = (const void *)((const char *)header + offset);
	if (tag->type == TAG_END || tag->size < sizeof(*tag) ||
	    !range_within(offset, tag->size, 0, total))
		return NULL;
	return tag;
}

/* The string that fills the rest of a tag, or an empty one if it does not end there. */
static const char *tag_text(const struct tag *tag, size_t offset)
{
	const char *bytes = (const char *)tag;

	return tag->size > offset && !bytes[tag->size - 1] ? bytes + offset : "";
}

/* Adds the map's RAM to the set, or removes everything else from it. */
static void apply_regions(const struct memory_map_tag *map, bool ram, struct ranges *set)
{
	if (map->tag.size < sizeof(*map) || map->region_size < sizeof(struct region))
		return;
	for (uint64_t at = sizeof(*map); at + map->region_size <= map->tag.size;
	     at += map->region_size) {
		const struct region *region = (const void *)((const char *)map + at);
		uint64_t end = region->start + MIN(region->size, UINT64_MAX - region->start);

		if (ram && region->type == REGION_RAM)
			ranges_add(set, region->start, end);
		else if (!ram && region->type != REGION_RAM)
			ranges_remove(set, region->start, end);
	}
}

static void read_module(const struct module_tag *module, struct boot_information *boot)
{
	if (module->tag.size < sizeof(*module) || module->end < module->start) {
		boot->modules_dropped++;
		return;
	}

	/* The loader put it in RAM, whatever the map says. */
	ranges_add(&boot->memory.ram, module->start, module->end);
	ranges_remove(&boot->memory.free, module->start, module->end);
	if (!module_add(tag_text(&module->tag, sizeof(*module)),
			memory_from_hpa(HPA(module->start)), module->end - module->start))
		boot->modules_dropped++;
}

static void read_tag(const struct tag *tag, struct boot_information *boot)
{
	if (tag->type == TAG_COMMAND_LINE) {
		boot->command_line = tag_text(tag, sizeof(*tag));
	} else if (tag->type == TAG_MODULE) {
		read_module((const void *)tag, boot);
	} else if (tag->type == TAG_ACPI_2 || (tag->type == TAG_ACPI_1 && !boot->rsdp)) {
		boot->rsdp = tag + 1;
		boot->rsdp_size = tag->size - sizeof(*tag);
	}
}

void multiboot_read(hpa_t address, hpa_t image, uint64_t image_size, struct boot_information *boot)
{
	const struct tag *header = memory_from_hpa(address);
	struct memory_map *memory = &boot->memory;
	uint64_t end = address.raw + header->type;

	boot->command_line = "";
	memory->image = image;

	/* Where firmware's regions overlap, the one that is not RAM wins. */
	for (const struct tag *tag = header; (tag = next_tag(header, tag));) {
		if (tag->type != TAG_MEMORY_MAP)
			continue;
		apply_regions((const void *)tag, true, &memory->ram);
		apply_regions((const void *)tag, false, &memory->ram);
	}
	memory->free = memory->ram;
	ranges_add(&memory->ram, address.raw, end);
	ranges_remove(&memory->free, address.raw, end);
	ranges_remove(&memory->free, image.raw, image.raw + image_size);
	for (const struct tag *tag = header; (tag = next_tag(header, tag));)
		read_tag(tag, boot);
}
