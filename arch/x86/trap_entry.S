/* One 16-byte stub for each vector. They all build a struct trap_frame. */
#include "arch/x86/registers.h"

	.text
	.balign 16
	.globl trap_stubs
trap_stubs:
	vector = 0
	.rept 256
	.balign 16
	.if vector >= EXCEPTION_COUNT
	push $0
	.elseif ((EXCEPTIONS_WITH_CODE >> vector) & 1) == 0
	push $0
	.endif
	push $vector
	jmp trap_common
	vector = vector + 1
	.endr

trap_common:
	.irp name, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rsp, rbx, rdx, rcx, rax
	push %\name
	.endr
	cld
	mov %rsp, %rdi
	call trap_handle
	/* The slot for RSP is popped into RBP, which the next pop puts right. */
	.irp name, rax, rcx, rdx, rbx, rbp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
	pop %\name
	.endr
	add $16, %rsp
	iretq
