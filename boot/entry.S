/* From GRUB's 32-bit protected mode to boot_main(), wherever the image was loaded. */
#include "arch/x86/msr.h"
#include "arch/x86/registers.h"

#define HEADER_MAGIC	0xe85250d6
#define TAG_OPTIONAL	1
#define TAG_FRAMEBUFFER	5
#define TAG_ALIGN_MODULES 6
#define TAG_RELOCATABLE	10

#define TABLE		0x03	/* present and writable */
#define LARGE		0x83
#define LARGE_SIZE	0x200000
#define IMAGE_LARGE_PAGES 8
#define CPUID_LONG_MODE	29
#define COM1		0x3f8
#define TEXT_SCREEN	0xb8000

/* Where a symbol is while paging is off, with the load address in %ebp. */
#define PHYSICAL(symbol) (symbol - header)(%ebp)

	.section .multiboot, "ax"
	.balign 8
header:
	.long HEADER_MAGIC, 0, header_end - header
	.long -(HEADER_MAGIC + (header_end - header))
	.short TAG_ALIGN_MODULES, 0
	.long 8
	/* With no size given, GRUB lights the monitor in its native mode. */
	.short TAG_FRAMEBUFFER, TAG_OPTIONAL
	.long 20, 0, 0, 32
	.balign 8, 0
	.short TAG_RELOCATABLE, TAG_OPTIONAL
	.long 24, LARGE_SIZE, 0xffffffff, LARGE_SIZE, 0
	.long 0, 8
header_end:

	.code32
	.globl boot_entry
boot_entry:
	cli
	cld
	/* There is no stack yet. The boot information's reserved word holds one return address. */
	mov %ebx, %esi
	lea 8(%esi), %esp
	call 1f
1:	pop %ebp
	sub $(1b - header), %ebp
	lea PHYSICAL(boot_stack_top), %esp

	mov $0x80000000, %eax
	cpuid
	cmp $0x80000001, %eax
	jb no_long_mode
	mov $0x80000001, %eax
	cpuid
	bt $CPUID_LONG_MODE, %edx
	jnc no_long_mode

	/* The first 4 GiB, both in place and at the start of the direct map. */
	lea PHYSICAL(low_directories), %edi
	mov $LARGE, %eax
	mov $LARGE_SIZE, %edx
	mov $2048, %ecx
	call fill
	lea PHYSICAL(low_pointers), %edi
	lea PHYSICAL(low_directories + TABLE), %eax
	mov $4096, %edx
	mov $4, %ecx
	call fill
	lea PHYSICAL(low_pointers + TABLE), %eax
	mov %eax, PHYSICAL(root)
	mov %eax, PHYSICAL(root + 256 * 8)

	/* The image, at the address that it is linked for. */
	lea PHYSICAL(image_directory), %edi
	lea LARGE(%ebp), %eax
	mov $LARGE_SIZE, %edx
	mov $IMAGE_LARGE_PAGES, %ecx
	call fill
	lea PHYSICAL(image_directory + TABLE), %eax
	mov %eax, PHYSICAL(image_pointers + 510 * 8)
	lea PHYSICAL(image_pointers + TABLE), %eax
	mov %eax, PHYSICAL(root + 511 * 8)

	lea PHYSICAL(root), %eax
	mov %eax, %cr3
	mov $CR4_PAE, %eax
	mov %eax, %cr4
	mov $MSR_EFER, %ecx
	rdmsr
	or $EFER_LME, %eax
	wrmsr
	mov $CR0_HOST, %eax
	mov %eax, %cr0

	lea PHYSICAL(gdt), %eax
	push %eax
	pushw $(gdt_end - gdt - 1)
	lgdt (%esp)
	lea PHYSICAL(long_mode), %eax
	push $SELECTOR_CODE
	push %eax
	lret

/* Writes %ecx entries at %edi, the first %eax and each %edx more than the last. */
fill:
	mov %eax, (%edi)
	add %edx, %eax
	add $8, %edi
	loop fill
	ret

/* The console is 64-bit code, so this one message goes to COM1 and the screen by hand. */
no_long_mode:
	mov $(COM1 + 3), %dx
	mov $0x80, %al		/* reach the divisor */
	out %al, %dx
	mov $COM1, %dx
	mov $1, %al		/* 115200 baud */
	out %al, %dx
	inc %dx
	mov $0, %al
	out %al, %dx
	mov $(COM1 + 3), %dx
	mov $0x03, %al		/* 8 bits, no parity */
	out %al, %dx
	lea PHYSICAL(complaint), %esi
	mov $TEXT_SCREEN, %edi
1:	mov $(COM1 + 5), %dx
	mov $100000, %ecx
2:	in %dx, %al
	test $0x20, %al		/* room to transmit */
	loopz 2b
	lodsb
	test %al, %al
	jz 3f
	mov $COM1, %dx
	out %al, %dx
	mov $0x07, %ah		/* grey on black */
	stosw
	jmp 1b
3:	hlt
	jmp 3b

	.code64
long_mode:
	mov $boot_stack_top, %rsp
	mov %esi, %edi
	mov %ebp, %esi
	xor %ebp, %ebp
	mov $boot_main, %rax
	call *%rax
	ud2

complaint:
	.asciz "mullion: panic: this CPU has no 64-bit long mode\r\nmullion: halted\r\n"

	.balign 8
gdt:
	.quad 0, 0x00af9b000000ffff
gdt_end:

	.bss
	.balign 4096
root:			.skip 4096
low_pointers:		.skip 4096
low_directories:	.skip 4 * 4096
image_pointers:		.skip 4096
image_directory:	.skip 4096
