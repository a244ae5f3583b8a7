/*
 * TSC ticks for the round trip of an exit, as the best of several runs. In a Mullion guest it times
 * its own exits. With "kvm" it is a minimal VMM, and times the exits of a guest of its own.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "guest/programs/lib/program.h"

#define RUNS	    3
#define ROUND_TRIPS 2000

#define GPU_REGISTERS	   "/sys/bus/pci/devices/0000:00:02.0/resource0"
#define GPU_REGISTERS_SIZE 0x200000
#define GT_INTERRUPT_MASK  0x44014

#define GUEST_RAM      0x10000
#define IOAPIC	       0xfec00000
#define NO_DEVICE      0xd0000000
#define PROTECTED_MODE 1

/* Each loop is its exit and two more instructions, and CPUID's has a third to choose the leaf. */
static uint64_t time_cpuid(void)
{
	uint64_t start = __builtin_ia32_rdtsc();
	uint32_t count = ROUND_TRIPS;

	__asm__ volatile("1: xor %%eax, %%eax; cpuid; dec %0; jnz 1b"
			 : "+r"(count)
			 :
			 : "rax", "rbx", "rcx", "rdx", "cc");
	return (__builtin_ia32_rdtsc() - start) / ROUND_TRIPS;
}

static uint64_t time_write(volatile uint32_t *place)
{
	uint32_t value = *place;
	uint64_t start = __builtin_ia32_rdtsc();
	uint32_t count = ROUND_TRIPS;

	__asm__ volatile("1: mov %2, %1; dec %0; jnz 1b"
			 : "+r"(count), "=m"(*place)
			 : "r"(value)
			 : "cc");
	return (__builtin_ia32_rdtsc() - start) / ROUND_TRIPS;
}

static int checked(long result, const char *what)
{
	if (result == -1)
		fail("%s: %s", what, strerror(errno));
	return (int)result;
}

static void *map(int file, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);

	checked(memory == MAP_FAILED ? -1 : 0, "mmap");
	return memory;
}

static uint64_t least(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static void time_own_exits(void)
{
	uint32_t *registers =
		map(checked(open(GPU_REGISTERS, O_RDWR), GPU_REGISTERS), GPU_REGISTERS_SIZE);
	uint64_t cpuid = UINT64_MAX, write = UINT64_MAX;

	for (int run = 0; run < RUNS; run++) {
		cpuid = least(cpuid, time_cpuid());
		write = least(write, time_write(registers + GT_INTERRUPT_MASK / sizeof(uint32_t)));
	}
	pass("cpuid=%lu register_write=%lu", cpuid, write);
}

/* KVM's guest: the same two loops in 32-bit code, counted by ESI, and ended by a port write. */
extern const char guest_start[], guest_write[], guest_end[];
__asm__(".pushsection .rodata\n.code32\n"
	"guest_start: xor %eax, %eax; cpuid; dec %esi; jnz guest_start; out %al, $0x80\n"
	"guest_write: mov %eax, (%edi); dec %esi; jnz guest_write; out %al, $0x80\n"
	"guest_end:\n.code64\n.popsection");

#define KVM(file, request, argument) checked(syscall(SYS_ioctl, file, request, argument), #request)

static uint64_t time_guest(int cpu, const struct kvm_run *state, const char *loop, uint32_t address)
{
	uint64_t best = UINT64_MAX;

	/* A run counts only if the whole loop was made. */
	for (int run = 0; run < RUNS; run++) {
		struct kvm_regs registers = {.rip = (uint64_t)(loop - guest_start),
					     .rsi = ROUND_TRIPS,
					     .rdi = address,
					     .rflags = 2};

		KVM(cpu, KVM_SET_REGS, &registers);

		uint64_t start = __builtin_ia32_rdtsc();

		do
			KVM(cpu, KVM_RUN, 0);
		while (state->exit_reason == KVM_EXIT_MMIO);

		uint64_t taken = __builtin_ia32_rdtsc() - start;

		KVM(cpu, KVM_GET_REGS, &registers);
		if (state->exit_reason == KVM_EXIT_IO && !registers.rsi)
			best = least(best, taken / ROUND_TRIPS);
	}
	if (best == UINT64_MAX)
		fail("KVM's guest stopped with exit %u", state->exit_reason);
	return best;
}

static void time_kvm_exits(void)
{
	int kvm = checked(open("/dev/kvm", O_RDWR), "/dev/kvm");
	int vm = KVM(kvm, KVM_CREATE_VM, 0);
	void *ram = memcpy(map(-1, GUEST_RAM), guest_start, (size_t)(guest_end - guest_start));
	struct kvm_userspace_memory_region region = {.memory_size = GUEST_RAM,
						     .userspace_addr = (uintptr_t)ram};
	struct kvm_segment flat = {
		.limit = UINT32_MAX, .type = 3, .present = 1, .db = 1, .s = 1, .g = 1};
	struct kvm_sregs special;

	KVM(vm, KVM_SET_USER_MEMORY_REGION, &region);
	KVM(vm, KVM_CREATE_IRQCHIP, 0);

	int cpu = KVM(vm, KVM_CREATE_VCPU, 0);
	const struct kvm_run *state = map(cpu, (size_t)KVM(kvm, KVM_GET_VCPU_MMAP_SIZE, 0));

	KVM(cpu, KVM_GET_SREGS, &special);
	special.cs = special.ds = special.ss = flat;
	special.cs.type = 11;
	special.cr0 |= PROTECTED_MODE;
	KVM(cpu, KVM_SET_SREGS, &special);

	uint64_t cpuid = time_guest(cpu, state, guest_start, 0);
	uint64_t in_kernel = time_guest(cpu, state, guest_write, IOAPIC);

	pass("cpuid=%lu register_write=%lu register_write_by_vmm=%lu", cpuid, in_kernel,
	     time_guest(cpu, state, guest_write, NO_DEVICE));
}

int main(int argc, char **argv)
{
	if (argc > 1 && strcmp(argv[1], "kvm") == 0)
		time_kvm_exits();
	time_own_exits();
}
