/* Any code, in any mode, over any page tables. The input is the CPU's state and then its memory. */
#include "arch/x86/insn/move.h"
#include "tests/host/board/flat_cpu.h"

struct input {
	uint8_t code[INSN_LENGTH_MAX];
	uint8_t mode;
	uint8_t paging;
	uint16_t rip;
	uint64_t rflags;
	uint64_t gpr[GPR_COUNT];
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct input input = {0};
	size_t head = MIN(size, sizeof(input));
	struct move move;

	memcpy(&input, data, head);

	struct insn_cpu cpu = flat_cpu((uint8_t)(2 << input.mode % 3));

	/* Unless the input says otherwise, the first page is every table and maps itself. */
	flat.memory[0] = 7;
	memcpy(flat.memory, data + head, MIN(size - head, FLAT_SIZE));
	memcpy(flat.gpr, input.gpr, sizeof(flat.gpr));
	cpu.rip = (input.rip + 8U) % (2 * PAGE_SIZE);
	memcpy(flat.memory + cpu.rip, input.code, sizeof(input.code));
	cpu.rflags = input.rflags;
	cpu.mode.privilege = input.mode & 0x80 ? 3 : 0;
	cpu.port_bytes_allowed = input.mode & 0x40 ? 4 : 0;
	cpu.cr0 = (input.paging & 1 ? CR0_PG : 0) | (input.paging & 2 ? CR0_WP : 0);
	cpu.cr4 = (input.paging & 4 ? CR4_PSE : 0) | (input.paging & 8 ? CR4_SMEP | CR4_SMAP : 0) |
		  (input.paging & 0x30 ? CR4_PAE : 0);
	cpu.efer = (input.paging & 0x20 ? EFER_LMA : 0) | (input.paging & 0x40 ? EFER_NXE : 0);

	uint64_t rip = cpu.rip;
	enum insn_outcome outcome = insn_run(&cpu);
	bool is_move = move_decode(input.code, &move) && cpu.mode.code_bytes == 8 && !cpu.cr0;

	if (flat.reads + flat.writes > 2 * 8 * INSN_REPEAT_MAX ||
	    (flat.port_accesses && !cpu.port_bytes_allowed) ||
	    (outcome != INSN_DONE && cpu.rip != rip) || (is_move && outcome == INSN_UNKNOWN) ||
	    (is_move && outcome == INSN_DONE && cpu.rip != rip + move.length))
		abort();
	return 0;
}
