/* Reads the instruction that exited, on CPUs that do not say where it ends or what it names. */
#include "arch/x86/insn/move.h"
#include "arch/x86/insn/paging.h"
#include "arch/x86/svm/svm.h"

#define PREFIXES_MAX (INSN_LENGTH_MAX - 1)

#define OPCODE_ESCAPE 0x0f

struct reader {
	struct insn_cpu cpu;
	const struct nested_table *memory;
};

/* Of all that a guest has mapped, only RAM and its firmware can be executed. */
static const void *ram(struct insn_cpu *cpu, gpa_t address)
{
	const struct nested_table *memory = container_of(cpu, struct reader, cpu)->memory;
	uint64_t entry = page_table_entry(&memory->pages, address.raw);
	uint64_t size = entry & PAGE_ENTRY_LARGE ? LARGE_PAGE_SIZE : PAGE_SIZE;

	if (!entry || entry & PAGE_ENTRY_NO_EXECUTE)
		return NULL;
	return memory_from_hpa(HPA((entry & PAGE_ENTRY_ADDRESS) + address.raw % size));
}

/* Accessed bits are left for the CPU to set when it fetches again. */
static bool replace(UNUSED struct insn_cpu *cpu, UNUSED gpa_t address, UNUSED uint32_t old,
		    UNUSED uint32_t value)
{
	return false;
}

static bool read_byte(struct virt_cpu *cpu, unsigned offset, uint8_t *byte)
{
	static const struct insn_bus bus = {.ram = ram, .replace = replace};
	const struct vmcb *vmcb = vmcb_of(cpu);
	struct reader reader = {
		.cpu = {.bus = &bus,
			.mode = virt_mode(cpu),
			.cr0 = vmcb->cr0,
			.cr3 = vmcb->cr3,
			.cr4 = vmcb->cr4,
			.efer = vmcb->efer},
		.memory = svm_of(cpu)->memory,
	};
	uint64_t base = reader.cpu.mode.code_bytes == 8 ? 0 : vmcb->segments[SEGMENT_CS].base;
	gpa_t address;

	if (!paging_translate(&reader.cpu, base + cpu->rip + offset, PAGING_FETCH, &address))
		return false;

	const uint8_t *code = ram(&reader.cpu, address);

	if (code)
		*byte = *code;
	return code;
}

bool svm_is_at_halt(struct virt_cpu *cpu)
{
	uint8_t byte;

	svm_of(cpu)->next_rip = cpu->rip + 1;
	return !vmcb_of(cpu)->privilege && read_byte(cpu, 0, &byte) && byte == OPCODE_HLT;
}

/* Every opcode of interest begins with one of two bytes, so whatever comes before is a prefix. */
static bool read_instruction(struct virt_cpu *cpu, unsigned length, enum gpr *source)
{
	unsigned prefixes = 0;
	uint8_t rex = 0;
	uint8_t byte;

	for (;; prefixes++) {
		if (prefixes > PREFIXES_MAX || !read_byte(cpu, prefixes, &byte))
			return false;
		if (byte == OPCODE_ESCAPE || byte == OPCODE_HLT)
			break;
		rex = is_rex(byte) ? byte : 0;
	}
	svm_of(cpu)->next_rip = cpu->rip + prefixes + length;
	if (!source)
		return true;
	if (!read_byte(cpu, prefixes + length - 1, &byte))
		return false;
	*source = byte % 8 + (rex & REX_B ? R8 : RAX);
	return true;
}

bool svm_decode(struct virt_cpu *cpu, unsigned length, enum gpr *source)
{
	const struct vmcb *vmcb = vmcb_of(cpu);

	if (!svm_settings.saves_next_rip || (source && !svm_settings.decodes))
		return read_instruction(cpu, length, source);
	svm_of(cpu)->next_rip = vmcb->next_rip;
	if (source)
		*source = vmcb->exit_details[0] % GPR_COUNT;
	return true;
}
