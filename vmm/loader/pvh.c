/* The PVH boot protocol, by which an ELF vmlinux starts with no unpacking. */
#include "vmm/devices/wiring.h"
#include "vmm/loader/image.h"

#define START_INFO_MAGIC 0x336ec578

struct start_info {
	uint32_t magic;
	uint32_t version;
	uint32_t flags;
	uint32_t module_count;
	uint64_t modules_address;
	uint64_t cmdline;
	uint64_t rsdp;
	uint64_t map_address;
	uint32_t map_count;
	uint32_t reserved;

	/* What those addresses point at. */
	struct {
		uint64_t address, size, cmdline, reserved;
	} module;
	struct {
		struct boot_range range;
		uint32_t reserved;
	} map[BOOT_MAP_MAX];
};

bool pvh_load(struct image *image)
{
	struct start_info *info = image_info(image);
	uint64_t ordinary_entry;
	uint32_t entry;

	if (!elf_load(image, &ordinary_entry, &entry))
		return false;
	if (!entry)
		return image_refuse(
			image, "has no PVH entry point (CONFIG_PVH) and no Multiboot 1 header");
	if (!image_set_entry(image, entry))
		return false;
	*info = (struct start_info){
		.magic = START_INFO_MAGIC,
		.version = 1,
		.cmdline = BOOT_CMDLINE,
		.rsdp = GUEST_ACPI_BASE,
		.map_address = BOOT_INFO + offsetof(struct start_info, map),
		.map_count = image->map_count,
	};
	for (unsigned i = 0; i < image->map_count; i++)
		info->map[i].range = image->map[i];
	image->start->ebx = BOOT_INFO;
	if (!image->initrd)
		return true;
	info->module_count = 1;
	info->modules_address = BOOT_INFO + offsetof(struct start_info, module);
	info->module.size = image->initrd->size;

	/* Linux keeps only the low half of the address. */
	return image_load_initrd(image, UINT32_MAX, &info->module.address);
}
