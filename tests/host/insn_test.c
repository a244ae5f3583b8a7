/* What the host CPU cannot be asked: other modes, paging, ports and bounds. */
#include "arch/x86/insn/paging.h"
#include "tests/host/board/flat_cpu.h"
#include "tests/host/support/test.h"

#define PRESENT	   1
#define WRITABLE   2
#define USER	   4
#define ACCESSED   0x20
#define DIRTY	   0x40
#define LARGE	   0x80
#define NO_EXECUTE BIT64(63)
#define OPEN	   (PRESENT | WRITABLE | USER)

/* Long mode's tables map page n of memory at n, by the entry at LEAF(n). */
#define TABLE(level) ((4 + (level)) * PAGE_SIZE)
#define LEAF(page)   (TABLE(3) + 8 * (page))

#define run(cpu, code) run_bytes(cpu, code, sizeof(code) - 1)

static enum insn_outcome run_bytes(struct insn_cpu *cpu, const char *code, size_t size)
{
	memcpy(&flat.memory[cpu->segment_base[SEGMENT_CS] + cpu->rip], code, size);
	return insn_run(cpu);
}

static uint64_t *word(uint64_t address)
{
	return (uint64_t *)&flat.memory[address];
}

static struct insn_cpu paged_cpu(void)
{
	struct insn_cpu cpu = flat_cpu(8);

	cpu.cr0 = CR0_PG | CR0_WP;
	cpu.cr3 = TABLE(0);
	cpu.cr4 = CR4_PAE;
	cpu.efer = EFER_LMA | EFER_NXE;
	for (unsigned level = 0; level < 3; level++)
		*word(TABLE(level)) = TABLE(level + 1) | OPEN;
	for (unsigned page = 0; page < 4; page++)
		*word(LEAF(page)) = page * PAGE_SIZE | OPEN;
	return cpu;
}

static uint64_t translated(struct insn_cpu *cpu, uint64_t linear, enum paging_access access)
{
	gpa_t address;

	assert_true(paging_translate(cpu, linear, access, &address));
	return address.raw;
}

static void older_modes_address_memory_their_own_way(UNUSED void **state)
{
	static const struct {
		uint8_t code_bytes;
		char code[9];
		uint8_t length;
		uint64_t address;
	} cases[] = {
		{2, "\x89\x00", 2, 0x30000 + 0x0030},	  /* (bx,si), wrapping */
		{2, "\x89\x43\xff", 3, 0x20000 + 0x04ff}, /* -1(bp,di) */
		{2, "\x89\x06\x34\x12", 4, 0x30000 + 0x1234},
		{2, "\x26\x89\x86\x00\x10", 5, 0x10000 + 0x1100}, /* es:0x1000(bp) */
		{2, "\x67\x66\x89\x03", 4, 0x30000 + 0xfff0},	  /* (ebx) */
		{2, "\xc7\x05\x01\x02", 4, 0x30000 + 0x0400},
		{4, "\x89\x05\x00\x00\xfe\xff", 6, 0x10000}, /* not relative, and wrapping */
		{4, "\x89\x45\x08", 3, 0x20000 + 0x0108},
		{4, "\x67\xa3\x00\x20", 4, 0x30000 + 0x2000},
		{4, "\x64\x89\x07", 3, 0x40000 + 0x0400},
		{8, "\x89\x07", 2, 0x0400},
		{8, "\x64\x3e\x89\x07", 4, 0x40000 + 0x0400},
		{8, "\x41\x66\x89\x07", 4, 0x0400}, /* REX that does not come last */
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct insn_cpu cpu = flat_cpu(cases[i].code_bytes);

		memcpy(cpu.segment_base, (uint64_t[]){0x10000, 0, 0x20000, 0x30000, 0x40000, 0},
		       sizeof(cpu.segment_base));
		cpu.gpr[RBX] = 0xfff0;
		cpu.gpr[RSI] = 0x40;
		cpu.gpr[RBP] = 0x100;
		cpu.gpr[RDI] = 0x400;
		assert_int_equal(run(&cpu, cases[i].code), INSN_DONE);
		assert_int_equal(cpu.rip, cases[i].length);
		assert_int_equal(flat.last_address.raw, cases[i].address);
		assert_int_equal(flat.reads, 0);
	}
}

static void other_instructions_are_unknown(UNUSED void **state)
{
	struct insn_cpu cpu = flat_cpu(4);

	assert_int_equal(run(&cpu, "\x89\xc0"), INSN_UNKNOWN);		     /* no memory operand */
	assert_int_equal(run(&cpu, "\x0f\x10\x00"), INSN_UNKNOWN);	     /* movups */
	assert_int_equal(run(&cpu, "\x63\x00"), INSN_UNKNOWN);		     /* arpl */
	assert_int_equal(run(&cpu, "\x48\x89\x00"), INSN_UNKNOWN);	     /* dec %eax */
	assert_int_equal(run(&cpu, "ffffffffffffff\x89\x00"), INSN_UNKNOWN); /* 16 bytes */
	assert_int_equal(cpu.rip + flat.reads + flat.writes, 0);
	assert_int_equal(run(&cpu, "fffffffffffff\x89\x00"), INSN_DONE);
}

static void repeats_are_bounded_and_resume(UNUSED void **state)
{
	struct insn_cpu cpu = flat_cpu(8);

	cpu.gpr[RCX] = INSN_REPEAT_MAX + 1;
	cpu.gpr[RDI] = PAGE_SIZE;
	assert_int_equal(run(&cpu, "\xf3\xab"), INSN_AGAIN);
	assert_int_equal(flat.writes, INSN_REPEAT_MAX);
	assert_int_equal(cpu.rip, 0);
	assert_int_equal(insn_run(&cpu), INSN_DONE);
	assert_int_equal(cpu.gpr[RDI], PAGE_SIZE + 4 * (INSN_REPEAT_MAX + 1));
}

static void port_strings_need_the_cpus_permission(UNUSED void **state)
{
	struct insn_cpu cpu = flat_cpu(8);

	cpu.gpr[RCX] = 2;
	cpu.gpr[RDX] = 0x500;
	cpu.gpr[RSI] = cpu.gpr[RDI] = PAGE_SIZE;
	cpu.port_bytes_allowed = 1;
	assert_int_equal(run(&cpu, "\xf3\x66\x6d"), INSN_AGAIN);
	assert_int_equal(flat.port_accesses, 0);
	cpu.port_bytes_allowed = 4;
	assert_int_equal(insn_run(&cpu), INSN_DONE);
	assert_int_equal(*word(PAGE_SIZE), 0x05010500);
	assert_int_equal(run(&cpu, "\x48\x6f"), INSN_DONE);
	assert_int_equal(flat.port_value, 0x05010500);
	assert_int_equal(cpu.gpr[RSI], PAGE_SIZE + 4);
}

static void a_crossing_access_is_all_or_nothing(UNUSED void **state)
{
	struct insn_cpu cpu = paged_cpu();

	cpu.gpr[RAX] = 0x44332211;
	cpu.gpr[RBX] = 2 * PAGE_SIZE - 1;
	*word(LEAF(2)) = 0;
	assert_int_equal(run(&cpu, "\x89\x03"), INSN_FAULT);
	assert_int_equal(cpu.fault.address, 2 * PAGE_SIZE);
	assert_int_equal(flat.writes, 0);
	*word(LEAF(2)) = 3 * PAGE_SIZE | OPEN;
	assert_int_equal(insn_run(&cpu), INSN_DONE);
	assert_int_equal(flat.memory[2 * PAGE_SIZE - 1], 0x11);
	assert_int_equal(*word(3 * PAGE_SIZE), 0x443322);
}

static void the_next_code_page_is_fetched_only_if_needed(UNUSED void **state)
{
	struct insn_cpu cpu = paged_cpu();

	*word(LEAF(1)) = 0;
	cpu.rip = PAGE_SIZE - 2;
	assert_int_equal(run(&cpu, "\x8b\x03"), INSN_DONE);
	cpu.rip = PAGE_SIZE - 2;
	assert_int_equal(run(&cpu, "\x0f\xba\x23\x01"), INSN_FAULT);
	assert_int_equal(cpu.fault.code, PAGING_FETCH);
	*word(LEAF(1)) = PAGE_SIZE | OPEN;
	assert_int_equal(insn_run(&cpu), INSN_DONE);
	assert_int_equal(cpu.rip, PAGE_SIZE + 2);
}

static void rights_are_checked_at_every_level(UNUSED void **state)
{
	static const struct {
		uint64_t flipped;
		uint8_t privilege;
		uint64_t cr4;
		enum paging_access access;
		int code; /* -1 if it is allowed */
	} cases[] = {
		{PRESENT, 0, 0, PAGING_READ, 0x00},
		{PRESENT, 3, 0, PAGING_WRITE, 0x06},
		{WRITABLE, 0, 0, PAGING_WRITE, 0x03},
		{WRITABLE, 3, 0, PAGING_READ, -1},
		{USER, 3, 0, PAGING_READ, 0x05},
		{USER, 0, CR4_SMEP, PAGING_FETCH, -1},
		{NO_EXECUTE, 0, 0, PAGING_FETCH, 0x11},
		{NO_EXECUTE, 0, 0, PAGING_WRITE, -1},
		{0, 0, CR4_SMEP, PAGING_FETCH, 0x11},
		{0, 0, CR4_SMAP, PAGING_READ, 0x01},
		{0, 3, CR4_SMEP | CR4_SMAP, PAGING_FETCH, -1},
	};
	gpa_t address;

	for (size_t i = 0; i < 4 * ARRAY_SIZE(cases); i++) {
		struct insn_cpu cpu = paged_cpu();

		*word(TABLE(i % 4)) ^= cases[i / 4].flipped;
		cpu.mode.privilege = cases[i / 4].privilege;
		cpu.cr4 |= cases[i / 4].cr4;
		assert_int_equal(paging_translate(&cpu, 8, cases[i / 4].access, &address)
					 ? -1
					 : (int)cpu.fault.code,
				 cases[i / 4].code);
	}
}

static void bad_addresses_and_entries_fault(UNUSED void **state)
{
	struct insn_cpu cpu = paged_cpu();
	gpa_t address;

	assert_false(paging_translate(&cpu, BIT64(47), PAGING_READ, &address));
	assert_int_equal(cpu.fault.exception, EXCEPTION_PROTECTION);
	*word(LEAF(0)) |= NO_EXECUTE;
	cpu.efer = EFER_LMA;
	assert_false(paging_translate(&cpu, 0, PAGING_READ, &address));
	assert_int_equal(cpu.fault.code, 0x09);
	*word(TABLE(1)) = GIB | OPEN;
	assert_false(paging_translate(&cpu, 0, PAGING_READ, &address));
	assert_int_equal(cpu.fault.exception, EXCEPTION_PAGE_FAULT);
}

static void use_is_marked_unless_the_entry_has_changed(UNUSED void **state)
{
	struct insn_cpu cpu = paged_cpu();

	flat.entries_change = true;
	assert_int_equal(run(&cpu, "\x89\x03"), INSN_AGAIN);
	flat.entries_change = false;
	translated(&cpu, PAGE_SIZE, PAGING_READ);
	translated(&cpu, 2 * PAGE_SIZE, PAGING_WRITE);
	assert_int_equal(*word(TABLE(0)) & (ACCESSED | DIRTY), ACCESSED);
	assert_int_equal(*word(LEAF(1)) & (ACCESSED | DIRTY), ACCESSED);
	assert_int_equal(*word(LEAF(2)) & (ACCESSED | DIRTY), ACCESSED | DIRTY);
}

static void every_paging_mode_and_page_size_translates(UNUSED void **state)
{
	struct insn_cpu cpu = paged_cpu();

	*word(TABLE(0) + 8 * 511) = TABLE(1) | OPEN;
	*word(TABLE(1) + 8) = 5 * GIB | LARGE | OPEN;
	*word(TABLE(2) + 8) = 6 * MIB | PAGE_SIZE | LARGE | OPEN; /* with its PAT bit */
	assert_int_equal(translated(&cpu, 0xffffff8040123456, PAGING_READ), 5 * GIB + 0x123456);
	assert_int_equal(translated(&cpu, 2 * MIB + 0x10, PAGING_READ), 6 * MIB + 0x10);

	cpu.mode.code_bytes = 4;
	cpu.efer = 0;
	cpu.cr3 = TABLE(1) + 32;
	*word(cpu.cr3 + 3 * 8) = TABLE(2) | PRESENT;
	assert_int_equal(translated(&cpu, 3 * GIB + 0x3004, PAGING_WRITE), 0x3004);
	assert_int_equal(*word(cpu.cr3 + 3 * 8), TABLE(2) | PRESENT);

	cpu.cr4 = 0;
	cpu.cr3 = TABLE(0);
	*word(TABLE(0)) = (TABLE(3) | LARGE | OPEN) << 32;
	assert_int_equal(translated(&cpu, 4 * MIB + 0x2008, PAGING_READ), 0x1008);
	cpu.cr4 = CR4_PSE;
	assert_int_equal(translated(&cpu, 4 * MIB + 0x2008, PAGING_READ), 12 * GIB + 0x2008);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(older_modes_address_memory_their_own_way),
		cmocka_unit_test(other_instructions_are_unknown),
		cmocka_unit_test(repeats_are_bounded_and_resume),
		cmocka_unit_test(port_strings_need_the_cpus_permission),
		cmocka_unit_test(a_crossing_access_is_all_or_nothing),
		cmocka_unit_test(the_next_code_page_is_fetched_only_if_needed),
		cmocka_unit_test(rights_are_checked_at_every_level),
		cmocka_unit_test(bad_addresses_and_entries_fault),
		cmocka_unit_test(use_is_marked_unless_the_entry_has_changed),
		cmocka_unit_test(every_paging_mode_and_page_size_translates),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
