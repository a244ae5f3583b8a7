#include "vmm/loader/boot_order.h"

#include "drivers/acpi/layout.h"
#include "lib/format.h"

#define VIRTIO_BLOCK_IDS 0x10421af4 /* device and vendor */

/* Open Firmware paths, one to a line. */
#define DISK_PATH "/pci@i0cf8/scsi@%x/disk@0,0\n"
#define ROM_FILE  "genroms/cdrom.bin"
#define ROM_PATH  "/rom@" ROM_FILE "\n"

#define FIRST_BIOS_DISK 0x80
#define ROM_SIZE	512

/*
 * To SeaBIOS the cdrom is one more hard disk, and it tries only the first of those. This option
 * ROM is a further boot device, which runs the boot sector of the drive whose number is in its
 * last byte but one. The last byte is the checksum. Returning makes SeaBIOS go on to the next.
 */
extern const uint8_t cdrom_boot_rom[ROM_SIZE];

__asm__(".pushsection .rodata\n"
	".code16\n"
	".globl cdrom_boot_rom\n"
	"cdrom_boot_rom:\n"
	"	.byte 0x55, 0xaa, 1\n" /* the signature, and the size in sectors */
	"	lret\n"		       /* there is nothing to initialize */
	"	.org cdrom_boot_rom + 0x1a\n"
	"	.word 1f - cdrom_boot_rom\n"
	"	.org cdrom_boot_rom + 0x20\n"
	"1:	.ascii \"$PnP\"\n"
	"	.byte 1, 2\n" /* the revision, and the size in units of 16 bytes */
	"	.org 1b + 0x10\n"
	"	.word 2f - cdrom_boot_rom\n" /* the name in the boot menu */
	"	.org 1b + 0x1a\n"
	"	.word 3f - cdrom_boot_rom\n" /* the boot entry vector */
	"	.org 1b + 0x20\n"
	"2:	.asciz \"cdrom\"\n"
	"3:	xorw %ax, %ax\n"
	"	movw %ax, %ds\n"
	"	movw %ax, %es\n"
	"	movw $0x0201, %ax\n"   /* read one sector */
	"	movw $0x7c00, %bx\n"   /* to here */
	"	movw $1, %cx\n"	       /* from cylinder 0, sector 1 */
	"	movzbw %cs:510, %dx\n" /* and head 0 of that drive */
	"	int $0x13\n"
	"	jc 4f\n"
	"	cmpw $0xaa55, 0x7dfe\n"
	"	jne 4f\n"
	"	ljmpw $0, $0x7c00\n"
	"4:	lretw\n"
	"	.org cdrom_boot_rom + 512\n"
	".code64\n"
	".popsection");

static bool offer_cdrom_rom(struct fw_cfg *fw_cfg, unsigned disks_before)
{
	uint8_t rom[ROM_SIZE];

	memcpy(rom, cdrom_boot_rom, sizeof(rom));
	rom[ROM_SIZE - 2] = (uint8_t)(FIRST_BIOS_DISK + disks_before);
	rom[ROM_SIZE - 1] -= acpi_sum(SPAN(rom, sizeof(rom)));
	return fw_cfg_add_file(fw_cfg, ROM_FILE, SPAN(rom, sizeof(rom)));
}

/* The disks are in slot order, and the cdrom has the last of their slots. */
bool boot_order_offer(struct chipset *chipset, const struct vm_config *config)
{
	char order[VPCI_SLOT_COUNT * sizeof(DISK_PATH) + sizeof(ROM_PATH)] = "";
	size_t length = 0;
	unsigned count = 0;

	for (unsigned slot = 0; slot < VPCI_SLOT_COUNT; slot++) {
		const struct vpci_function *function = chipset->pci->slots[slot];

		if (function && vpci_get(function, PCI_VENDOR_ID, 4) == VIRTIO_BLOCK_IDS) {
			length += format(order + length, sizeof(order) - length, DISK_PATH, slot);
			count++;
		}
	}
	if (config->firmware == FIRMWARE_BIOS && config->disks[VM_CDROM][0] && count > 1) {
		length += format(order + length, sizeof(order) - length, ROM_PATH);
		if (!offer_cdrom_rom(&chipset->fw_cfg, count - 1))
			return false;
	}
	if (!length)
		return true;

	/* The list ends with a zero in place of its last line's end. */
	order[length - 1] = '\0';
	return fw_cfg_add_file(&chipset->fw_cfg, "bootorder", SPAN(order, length));
}
