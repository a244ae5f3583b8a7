#include "vmm/loader/firmware.h"

#include "vmm/config/keys.h"
#include "vmm/devices/chipset.h"
#include "vmm/devices/wiring.h"
#include "vmm/loader/acpi.h"
#include "vmm/loader/boot_order.h"
#include "vmm/loader/image.h"
#include "vmm/loader/smbios.h"
#include "vmm/loader/uefi_variables.h"

/* A CPU leaves reset 16 bytes below 4 GiB, in a real-mode segment that ends there. */
#define RESET_SEGMENT_SIZE (64 * KIB)
#define RESET_IP	   0xfff0

/* A BIOS also appears just below 1 MiB. */
#define BIOS_SIZE_MAX (256 * KIB)

/* OVMF unpacks itself to fixed addresses before it asks how much memory there is. */
#define UEFI_MEMORY_MIN (64 * MIB)

#define MENU_MILLISECONDS 2000

#define VALUE(variable) SPAN(&(variable), sizeof(variable))

/* After a reboot the guest has its copy already, with the variables that it has set. */
static bool copy_image(struct flash_contents *contents, const struct vm_config *config,
		       struct error *error)
{
	const char *name = vm_config_file(config, KEY_FIRMWARE);
	bool is_uefi = config->firmware == FIRMWARE_UEFI;
	uint64_t size_max = is_uefi ? FLASH_SIZE_MAX : BIOS_SIZE_MAX;

	if (contents->bytes)
		return true;
	if (!module_check(name, error))
		return false;

	const struct module *image = module_find(name);
	size_t store_size = is_uefi ? uefi_store_size(SPAN(image->data, image->size)) : 0;

	if (!image->size || image->size % RESET_SEGMENT_SIZE || image->size > size_max)
		return failure(error, "%s must be a multiple of %llu KiB, up to %lu KiB", name,
			       RESET_SEGMENT_SIZE / KIB, (unsigned long)(size_max / KIB));
	if (is_uefi && !store_size)
		return failure(error, "%s must be variables and code in one file, as OVMF.fd is",
			       name);
	*contents = (struct flash_contents){memory_alloc(image->size), image->size, store_size};
	if (!contents->bytes)
		return failure(error, "not enough memory for its firmware");
	memcpy(contents->bytes, image->data, image->size);
	uefi_store_add_boot_entries(contents->bytes, store_size);
	return true;
}

/* Firmware reserves what it needs of this itself, the area below 1 MiB included. */
static bool offer_memory_map(struct fw_cfg *fw_cfg, const struct guest_memory *memory)
{
	const struct boot_range map[] = {
		{0, memory->low_size, BOOT_RANGE_RAM},
		{GUEST_ECAM_BASE, GUEST_ECAM_SIZE, BOOT_RANGE_RESERVED},
		{GUEST_HIGH_RAM_BASE, memory->size - memory->low_size, BOOT_RANGE_RAM},
	};
	size_t count = ARRAY_SIZE(map) - (memory->size == memory->low_size);

	return fw_cfg_add_file(fw_cfg, "etc/e820", SPAN(map, count * sizeof(*map)));
}

static bool offer_settings(struct fw_cfg *fw_cfg, const struct vm_config *config)
{
	const uint16_t cpus = (uint16_t)config->cpus;
	const uint16_t shows_menu = true;
	const uint16_t menu_wait = MENU_MILLISECONDS;
	const uint16_t serial_port = GUEST_PORT_SERIAL;

	return fw_cfg_add(fw_cfg, FW_CFG_NB_CPUS, VALUE(cpus)) &&
	       fw_cfg_add(fw_cfg, FW_CFG_MAX_CPUS, VALUE(cpus)) &&
	       fw_cfg_add(fw_cfg, FW_CFG_BOOT_MENU, VALUE(shows_menu)) &&
	       fw_cfg_add_file(fw_cfg, "etc/boot-menu-wait", VALUE(menu_wait)) &&
	       fw_cfg_add_file(fw_cfg, "etc/sercon-port", VALUE(serial_port));
}

static bool describe_machine(struct vm *vm)
{
	struct fw_cfg *fw_cfg = &vm->chipset->fw_cfg;

	return offer_memory_map(fw_cfg, &vm->memory) && offer_settings(fw_cfg, &vm->config) &&
	       guest_acpi_offer(fw_cfg, &vm->config) && smbios_offer(fw_cfg, vm->config.name) &&
	       boot_order_offer(vm->chipset, &vm->config);
}

bool firmware_load(struct vm *vm, struct virt_start *start, struct error *error)
{
	struct vflash *flash = &vm->chipset->flash;
	const struct flash_contents *contents = &flash->contents;

	if (vm->config.firmware == FIRMWARE_UEFI && vm->memory.size < UEFI_MEMORY_MIN)
		return failure(error,
			       "UEFI firmware needs %llu MiB of memory, and the guest has %llu",
			       UEFI_MEMORY_MIN / MIB, vm->memory.size / MIB);
	if (!copy_image(&flash->contents, &vm->config, error))
		return false;
	if (!vflash_init(flash, vm, *contents) || !describe_machine(vm))
		return failure(error, "not enough memory for its firmware");
	if (vm->config.firmware == FIRMWARE_BIOS)
		memcpy(guest_memory_at(&vm->memory, GPA(MIB - contents->size)), contents->bytes,
		       contents->size);
	*start = (struct virt_start){
		.real_mode = true, .address = GUEST_ROM_END - RESET_SEGMENT_SIZE, .ip = RESET_IP};
	return true;
}
