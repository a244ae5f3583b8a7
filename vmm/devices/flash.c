#include "vmm/devices/flash.h"

#include "lib/span.h"

enum command {
	COMMAND_PROGRAM_ALTERNATE = 0x10,
	COMMAND_ERASE = 0x20,
	COMMAND_PROGRAM = 0x40,
	COMMAND_CLEAR_STATUS = 0x50,
	COMMAND_READ_STATUS = 0x70,
	COMMAND_ERASE_CONFIRM = 0xd0,
};

#define STATUS_BAD_SEQUENCE (BIT(4) | BIT(5))
#define STATUS_READY	    BIT(7)

#define ERASED	   0xff
#define EVERY_BYTE 0x0101010101010101ULL

/* The guest reads the store without exits, except while the chip answers with its status. */
static void set_mode(struct vflash *flash, enum flash_mode mode)
{
	bool readable = mode == FLASH_READS_ARRAY;

	if (readable != (flash->state.mode == FLASH_READS_ARRAY))
		guest_memory_show_rom_data(&flash->vm->memory, readable);
	flash->state.mode = mode;
}

static void obey(struct vflash *flash, uint8_t command)
{
	switch (command) {
	case COMMAND_PROGRAM:
	case COMMAND_PROGRAM_ALTERNATE:
		set_mode(flash, FLASH_AWAITS_DATA);
		break;
	case COMMAND_ERASE:
		set_mode(flash, FLASH_AWAITS_ERASE_CONFIRM);
		break;
	case COMMAND_READ_STATUS:
		set_mode(flash, FLASH_READS_STATUS);
		break;
	case COMMAND_CLEAR_STATUS:
		/* OVMF knows flash from ROM and RAM by a status that is then 0, ready bit and all.
		 */
		flash->state.status = 0;
		set_mode(flash, FLASH_READS_ARRAY);
		break;
	default:
		set_mode(flash, FLASH_READS_ARRAY);
	}
}

static void finish(struct vflash *flash, uint8_t errors)
{
	flash->state.status |= STATUS_READY | errors;
	set_mode(flash, FLASH_READS_STATUS);
}

static void write_chip(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct vflash *flash = container_of(region, struct vflash, region);
	uint8_t *bytes = flash->contents.bytes;

	if (!range_within(offset, size, 0, flash->contents.store_size))
		return;
	if (flash->state.mode == FLASH_AWAITS_DATA) {
		memcpy(bytes + offset, &value, size);
		finish(flash, 0);
	} else if (flash->state.mode != FLASH_AWAITS_ERASE_CONFIRM) {
		obey(flash, (uint8_t)value);
	} else if ((uint8_t)value == COMMAND_ERASE_CONFIRM) {
		memset(bytes + align_down(offset, FLASH_BLOCK_SIZE), ERASED, FLASH_BLOCK_SIZE);
		finish(flash, 0);
	} else {
		finish(flash, STATUS_BAD_SEQUENCE);
	}
}

static uint64_t read_chip(struct bus_region *region, uint64_t offset, unsigned size)
{
	const struct vflash *flash = container_of(region, struct vflash, region);

	if (offset < flash->contents.store_size && flash->state.mode != FLASH_READS_ARRAY)
		return flash->state.status * EVERY_BYTE;
	return span_read(SPAN(flash->contents.bytes, flash->contents.size), offset, size);
}

bool vflash_init(struct vflash *flash, struct vm *vm, struct flash_contents contents)
{
	*flash = (struct vflash){.vm = vm, .contents = contents, .state.status = STATUS_READY};
	bus_attach(&vm->mmio, &flash->region, GUEST_ROM_END - contents.size, contents.size,
		   read_chip, write_chip);
	return guest_memory_map_rom(&vm->memory, contents.bytes, contents.size,
				    contents.store_size);
}
