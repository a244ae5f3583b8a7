/* bool vmx_switch(struct virt_cpu *cpu, bool launched): into the guest, and back at its exit. */
#include "arch/x86/registers.h"
#include "arch/x86/world_switch.h"

#define VMCS_HOST_RSP 0x6c14

	.text
	.globl vmx_switch, vmx_return
vmx_switch:
	push_preserved
	push %rdi
	mov $VMCS_HOST_RSP, %eax
	vmwrite %rsp, %rax
	mov GUEST_RAX(%rdi), %rax
	test %sil, %sil
	jz launch

.macro enter_with instruction
	each_register load_register
	mov GUEST_RDI(%rdi), %rdi
	/* Last of all, so that nothing of the hypervisor's reaches the buffers again. */
	cmpb $0, CLEAR_BUFFERS
	je 1f
	verw data_selector
1:	\instruction
	jmp refused
.endm

	enter_with vmresume
launch:
	enter_with vmlaunch

vmx_return:
	push %rdi
	mov 8(%rsp), %rdi
	mov %rax, GUEST_RAX(%rdi)
	each_register store_register
	popq GUEST_RDI(%rdi)
	mov $1, %eax
done:
	forget_guest
	pop %rdi
	pop_preserved
	ret

refused:
	xor %eax, %eax
	jmp done

	.section .rodata
data_selector:
	.short SELECTOR_DATA
