#include "vmm/loader/loader.h"

#include "lib/string.h"
#include "vmm/devices/wiring.h"
#include "vmm/loader/acpi.h"
#include "vmm/loader/firmware.h"
#include "vmm/loader/image.h"

#define FLAT_CODE_32 0x00cf9b000000ffffULL
#define FLAT_DATA_32 0x00cf93000000ffffULL

static void add_range(struct image *image, uint64_t base, uint64_t size, uint32_t type)
{
	if (size)
		image->map[image->map_count++] = (struct boot_range){base, size, type};
}

static void describe_memory(struct image *image)
{
	uint64_t low_size = image->memory->low_size;

	add_range(image, 0, BOOT_LOW_RAM_END, BOOT_RANGE_RAM);
	add_range(image, GUEST_ACPI_BASE, GUEST_ACPI_SIZE, BOOT_RANGE_RESERVED);
	add_range(image, BOOT_KERNEL_BASE, low_size - BOOT_KERNEL_BASE, BOOT_RANGE_RAM);
	add_range(image, GUEST_ECAM_BASE, GUEST_ECAM_SIZE, BOOT_RANGE_RESERVED);
	add_range(image, GUEST_HIGH_RAM_BASE, image->memory->size - low_size, BOOT_RANGE_RAM);
}

/* Does what is the same for every protocol. All of it lies in the guest's first large page. */
static void prepare(struct image *image, const struct vm_config *config)
{
	static const uint64_t gdt[] = {0, 0, FLAT_CODE_32, FLAT_DATA_32};
	uint8_t *low = guest_memory_at(image->memory, GPA(0));

	memcpy(low + BOOT_GDT, gdt, sizeof(gdt));
	memcpy(low + BOOT_CMDLINE, image->cmdline, strlen(image->cmdline) + 1);
	guest_acpi_build(low + GUEST_ACPI_BASE, config);
	describe_memory(image);
	*image->start = (struct virt_start){.gdt_base = BOOT_GDT, .gdt_limit = sizeof(gdt) - 1};
}

static bool load_kernel(struct vm *vm, struct virt_start *start, struct error *error)
{
	const struct vm_config *config = &vm->config;
	struct image image = {
		.memory = &vm->memory,
		.kernel = module_find(config->kernel),
		.initrd = config->initrd[0] ? module_find(config->initrd) : NULL,
		.cmdline = config->cmdline,
		.start = start,
		.error = error,
	};

	if (!module_check(config->kernel, error) ||
	    (config->initrd[0] && !module_check(config->initrd, error)))
		return false;
	prepare(&image, config);
	if (bzimage_is_present(&image))
		return bzimage_load(&image);
	if (multiboot_is_present(&image))
		return multiboot_load(&image);
	if (elf_is_present(&image))
		return pvh_load(&image);
	return image_refuse(&image, "is not a bzImage, an ELF vmlinux or a Multiboot 1 kernel");
}

bool loader_load(struct vm *vm, struct virt_start *start, struct error *error)
{
	if (vm->config.firmware != FIRMWARE_NONE)
		return firmware_load(vm, start, error);
	return load_kernel(vm, start, error);
}
