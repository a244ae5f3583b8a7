/* void svm_switch(struct virt_cpu *cpu, hpa_t vmcb, hpa_t host_state): into the guest and back. */
#include "arch/x86/world_switch.h"

	.text
	.globl svm_switch
svm_switch:
	.irp name, rbp, rbx, r12, r13, r14, r15
	push %\name
	.endr
	push %rdx
	push %rdi
	mov %rsi, %rax

	/*
	 * Not even an NMI may come while GS and TR are the guest's. IF must be set for interrupts to
	 * end the run, and early, since some CPUs let STI's shadow fall on the guest.
	 */
	clgi
	sti
	vmload %rax
	each_register load_register
	mov GUEST_RDI(%rdi), %rdi
	vmrun %rax

	vmsave %rax
	xchg %rdi, (%rsp)
	each_register store_register
	popq GUEST_RDI(%rdi)
	pop %rax
	vmload %rax
	forget_guest
	cli
	stgi
	.irp name, r15, r14, r13, r12, rbx, rbp
	pop %\name
	.endr
	ret
