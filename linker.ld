/* GRUB may load the image at any 2 MiB boundary below 4 GiB. It always runs at IMAGE_BASE. */
OUTPUT_FORMAT(elf64-x86-64)
ENTRY(boot_entry)

IMAGE_BASE = 0xffffffff80000000;
USUAL_LOAD_ADDRESS = 0x200000;

PHDRS
{
	text PT_LOAD FLAGS(5);
	rodata PT_LOAD FLAGS(4);
	data PT_LOAD FLAGS(6);
}

SECTIONS
{
	. = IMAGE_BASE;
	image_start = .;
	.text : AT(USUAL_LOAD_ADDRESS) {
		KEEP(*(.multiboot))
		*(.text .text.*)
	} :text

	. = ALIGN(4096);
	image_rodata = .;
	.rodata : { *(.rodata .rodata.*) } :rodata
	.symbols (READONLY) : {
		symbol_table = .;
		BYTE(0)
		. = symbol_table + SYMBOL_ROOM;
	} :rodata

	. = ALIGN(4096);
	image_data = .;
	.data : { *(.data .data.*) } :data
	.bss : {
		*(.bss .bss.* COMMON)

		/* The guard page is left unmapped, so that the stack cannot overflow quietly. */
		. = ALIGN(4096);
		boot_stack_guard = .;
		. += 4096 + 32K;
		boot_stack_top = .;
	} :data
	image_end = .;

	/DISCARD/ : { *(.eh_frame .comment .note .note.*) }
}

ASSERT(image_end - image_start <= 16M, "boot/entry.S maps only 16 MiB of the image")
