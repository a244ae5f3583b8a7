/* From the Multiboot entry to 64-bit C, and back to C from each exception and interrupt. */
#define MULTIBOOT_MAGIC 0x1badb002
#define MAPPED_GIB 8
#define TABLE_FLAGS 0x03 /* present and writable */
#define LARGE_PAGE_FLAGS 0x83
#define CR4_WANTED 0x40620 /* PAE, OSFXSR, OSXMMEXCPT and OSXSAVE */
#define CR0_WANTED 0x80000033 /* PE, MP, ET, NE and PG */
#define MSR_EFER 0xc0000080
#define EFER_LONG_MODE 0x100
#define XCR0_WANTED 7 /* x87, SSE and AVX */
#define CODE_SELECTOR 8
#define DATA_SELECTOR 16
#define EXCEPTIONS_WITH_CODE 0x27d00

	.section .multiboot, "a"
	.long MULTIBOOT_MAGIC, 0, -MULTIBOOT_MAGIC

	.text
	.code32
	.globl start
start:
	mov %eax, %edi
	mov %ebx, %esi
	mov $stack_end, %esp
	lgdt gdt_pointer
	mov $CR4_WANTED, %eax
	mov %eax, %cr4
	mov $root_table, %eax
	mov %eax, %cr3
	mov $MSR_EFER, %ecx
	rdmsr
	or $EFER_LONG_MODE, %eax
	wrmsr
	mov $CR0_WANTED, %eax
	mov %eax, %cr0
	ljmp $CODE_SELECTOR, $1f

	.code64
1:	mov $DATA_SELECTOR, %eax
	mov %eax, %ss
	mov %eax, %ds
	mov %eax, %es
	xor %ecx, %ecx
	xor %edx, %edx
	mov $XCR0_WANTED, %eax
	xsetbv
	call bare_start

	/* One stub of 16 bytes for each vector. */
	.balign 16
	.globl trap_stubs
trap_stubs:
	vector = 0
	.rept 256
	.balign 16
	.if vector >= 32 || ((EXCEPTIONS_WITH_CODE >> (vector & 31)) & 1) == 0
	push $0
	.endif
	push $vector
	jmp trap
	vector = vector + 1
	.endr

trap:
	.irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
	push %\register
	.endr
	mov 72(%rsp), %edi
	mov 88(%rsp), %rsi
	cld
	call bare_trap
	.irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
	pop %\register
	.endr
	add $16, %rsp
	iretq

	.data
	.balign 4096
root_table:
	.quad gib_table + TABLE_FLAGS
	.balign 4096
gib_table:
	index = 0
	.rept MAPPED_GIB
	.quad directories + index * 4096 + TABLE_FLAGS
	index = index + 1
	.endr
	.balign 4096
directories:
	index = 0
	.rept MAPPED_GIB * 512
	.quad index << 21 | LARGE_PAGE_FLAGS
	index = index + 1
	.endr

gdt:
	.quad 0, 0x00af9b000000ffff, 0x00cf93000000ffff
gdt_pointer:
	.word gdt_pointer - gdt - 1
	.long gdt

	.bss
	.balign 16
	.skip 65536
stack_end:

	.section .note.GNU-stack, "", @progbits
