ENTRY(start)
SECTIONS
{
	. = 1M;
	.text : { KEEP(*(.multiboot)) *(.text .text.* .rodata .rodata.*) }
	.data ALIGN(4K) : { *(.data .data.*) }
	.bss : { *(.bss .bss.*) }
	kernel_end = ALIGN(4K);
	/DISCARD/ : { *(.note.* .comment .eh_frame) }
}
