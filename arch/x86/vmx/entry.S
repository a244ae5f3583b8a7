/*
 * Into the guest, and back at its exit. It takes the struct virt_cpu in RDI and returns the exit's
 * reason in RAX. Only RDI and RBP are preserved, because the caller saves less than this would.
 */
#include "arch/x86/registers.h"
#include "arch/x86/world_switch.h"

#define VMCS_EXIT_REASON 0x4402
#define VMCS_HOST_RSP	 0x6c14

	.text
	.globl vmx_switch, vmx_return
vmx_switch:
	push %rbp
	push %rdi
	mov $VMCS_HOST_RSP, %eax
	vmwrite %rsp, %rax
	mov GUEST_RAX(%rdi), %rax
	each_register load_register
	mov GUEST_RDI(%rdi), %rdi

	/* Last of all, so that nothing of the hypervisor's reaches the buffers again. */
	cmpb $0, CLEAR_BUFFERS
	je 1f
	verw data_selector

	/* The first fails just once after each load, which is cheaper than keeping track. */
1:	vmresume
	vmlaunch
	mov $-1, %rax
	jmp done

vmx_return:
	push %rdi
	mov 8(%rsp), %rdi
	mov %rax, GUEST_RAX(%rdi)
	each_register store_register
	popq GUEST_RDI(%rdi)
	mov $VMCS_EXIT_REASON, %eax
	vmread %rax, %rax
done:
	forget_guest
	pop %rdi
	pop %rbp
	ret

	.section .rodata
data_selector:
	.short SELECTOR_DATA
