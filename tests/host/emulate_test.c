/* The emulator on a vCPU: when the short path is taken, and what reaches the guest's CPU. */
#include "tests/host/board/rig.h"
#include "tests/host/support/test.h"
#include "vmm/cpu/emulate.h"

#define CODE		     0x10000
#define DEVICE		     0x80000000ULL
#define ROOT		     0x1000
#define PRESENT_AND_WRITABLE 3

static struct vm vm;

static struct {
	bool slow;
	int exception;
	uint64_t address;
	uint64_t value;
	uint64_t rflags;
} seen;

uint64_t vcpu_mmio_read(UNUSED struct vcpu *vcpu, gpa_t address, unsigned size)
{
	seen.address = address.raw;
	return 0x1122334455667788 & byte_mask(size);
}

void vcpu_mmio_write(UNUSED struct vcpu *vcpu, gpa_t address, UNUSED unsigned size, uint64_t value)
{
	seen.address = address.raw;
	seen.value = value;
}

uint32_t vcpu_port_read(UNUSED struct vcpu *vcpu, uint16_t port, UNUSED unsigned size)
{
	return port;
}

void vcpu_port_write(UNUSED struct vcpu *vcpu, uint16_t port, UNUSED unsigned size,
		     UNUSED uint32_t value)
{
	seen.address = port;
}

uint64_t virt_get(UNUSED struct virt_cpu *cpu, enum virt_register name)
{
	static const uint64_t values[] = {[VIRT_CR0] = CR0_PG,
					  [VIRT_CR3] = ROOT,
					  [VIRT_CR4] = CR4_PAE,
					  [VIRT_EFER] = EFER_LMA,
					  [VIRT_RFLAGS] = RFLAGS_RF};

	return values[name];
}

struct virt_mode virt_mode(UNUSED struct virt_cpu *cpu)
{
	return (struct virt_mode){.code_bytes = 8};
}

uint64_t virt_segment_base(UNUSED struct virt_cpu *cpu, UNUSED enum segment_name name)
{
	return 0;
}

void virt_set_rflags(UNUSED struct virt_cpu *cpu, uint64_t value)
{
	seen.slow = true;
	seen.rflags = value;
}

void virt_skip_to(struct virt_cpu *cpu, uint64_t rip)
{
	cpu->rip = rip;
}

void virt_raise(UNUSED struct virt_cpu *cpu, uint8_t exception, UNUSED uint32_t code)
{
	seen.exception = exception;
}

static struct virt_cpu cpu;
static struct vcpu vcpu = {.vm = &vm, .cpu = &cpu};

/* The first and the third GiB are mapped one to one. */
static int set_up(UNUSED void **state)
{
	vcpu.moves = (struct move_cache){0};
	rig_create(&vm, 2 * MIB);
	rig_poke(&vm, ROOT, 8, (ROOT + PAGE_SIZE) | PRESENT_AND_WRITABLE);
	rig_poke(&vm, ROOT + PAGE_SIZE, 8, PAGE_ENTRY_LARGE | PRESENT_AND_WRITABLE);
	rig_poke(&vm, ROOT + PAGE_SIZE + 16, 8, DEVICE | PAGE_ENTRY_LARGE | PRESENT_AND_WRITABLE);
	return 0;
}

static int tear_down(UNUSED void **state)
{
	rig_destroy(&vm);
	return 0;
}

static void trap(const char *code, uint64_t operand, uint64_t address, bool write)
{
	memset(&seen, 0, sizeof(seen));
	memcpy(rig_ram(&vm, CODE), code, strlen(code));
	cpu = (struct virt_cpu){.gpr = {[RAX] = 0xaaaabbbbccccdddd, [RBX] = operand}, .rip = CODE};
	cpu.exit =
		(struct virt_exit){.kind = EXIT_MEMORY, .memory = {GPA(address), .write = write}};
	emulate_instruction(&vcpu);
}

static void plain_moves_take_the_short_path(UNUSED void **state)
{
	trap("\x89\x03", DEVICE + 4, DEVICE + 4, true);
	assert_false(seen.slow);
	assert_int_equal(seen.value, 0xccccdddd);
	assert_int_equal(cpu.rip, CODE + 2);
	trap("\x8b\x03", DEVICE + 4, DEVICE + 4, false);
	assert_false(seen.slow);
	assert_int_equal(cpu.gpr[RAX], 0x55667788);
}

static void a_remembered_move_is_forgotten_with_its_bytes_or_its_mapping(UNUSED void **state)
{
	uint64_t table = ROOT + 2 * PAGE_SIZE;

	trap("\x89\x03", DEVICE + 4, DEVICE + 4, true);
	trap("\x89\x1b", DEVICE + 4, DEVICE + 4, true);
	assert_int_equal(seen.value, DEVICE + 4);

	/* The old page keeps its bytes, but is no longer the one that the CPU fetched from. */
	rig_poke(&vm, MIB, 3, 0x038948);
	rig_poke(&vm, table, 8, (table + PAGE_SIZE) | PRESENT_AND_WRITABLE);
	rig_poke(&vm, table + PAGE_SIZE + CODE / PAGE_SIZE * 8, 8, MIB | PRESENT_AND_WRITABLE);
	rig_poke(&vm, ROOT + PAGE_SIZE, 8, table | PRESENT_AND_WRITABLE);
	trap("\x89\x1b", DEVICE + 8, DEVICE + 8, true);
	assert_false(seen.slow);
	assert_int_equal(seen.value, 0xaaaabbbbccccdddd);
}

static void an_access_that_may_cross_pages_does_not(UNUSED void **state)
{
	trap("\x89\x03", 2 * MIB - 2, 2 * MIB, true);
	assert_int_equal(rig_peek(&vm, 2 * MIB - 2, 2), 0xdddd);
	assert_int_equal(seen.address, 2 * MIB + 1);
	trap("\x48\x89\x03", DEVICE + PAGE_SIZE - 4, DEVICE + PAGE_SIZE - 4, true);
	assert_int_equal(seen.address, DEVICE + PAGE_SIZE + 3);
}

static void a_swapped_instruction_gains_nothing_from_the_exit(UNUSED void **state)
{
	trap("\x89\x03", GIB + 4, DEVICE + 4, false);
	assert_int_equal(seen.address, 0);
	assert_int_equal(seen.exception, EXCEPTION_PAGE_FAULT);
	assert_int_equal(cpu.cr2, GIB + 4);
	trap("\x6e", 0, DEVICE + 4, false);
	assert_int_equal(cpu.rip, CODE);
	trap("\x0f\x11\x03", DEVICE + 4, DEVICE + 4, true);
	assert_int_equal(seen.exception, EXCEPTION_UNDEFINED);
}

static void the_resume_flag_lasts_until_the_instruction_is_done(UNUSED void **state)
{
	trap("\xff\x03", GIB + 4, DEVICE + 4, true);
	assert_true(seen.rflags & RFLAGS_RF);
	trap("\xff\x03", DEVICE + 4, DEVICE + 4, true);
	assert_true(seen.slow);
	assert_false(seen.rflags & RFLAGS_RF);
}

static void ignore_touch(UNUSED struct write_tracker *tracker, UNUSED gpa_t page)
{
}

static void note_write(UNUSED struct write_tracker *tracker, gpa_t address, const void *data,
		       size_t size)
{
	seen.address = address.raw;
	memcpy(&seen.value, data, size);
}

static void no_write_gets_past_the_tracker(UNUSED void **state)
{
	static struct write_tracker tracker = {ignore_touch, note_write};

	vm.memory.tracker = &tracker;
	assert_true(guest_memory_track(&vm.memory, GPA(MIB), true));
	trap("\x89\x03", MIB + 4, MIB + 4, true);
	assert_int_equal(seen.value, 0xccccdddd);
	trap("\xf0\xff\x03", MIB + 4, MIB + 4, true);
	assert_int_equal(seen.value, 1);
	assert_int_equal(rig_peek(&vm, MIB + 4, 4), 0);

	/* Not even an accessed bit. */
	rig_poke(&vm, ROOT, 8, (ROOT + PAGE_SIZE) | PRESENT_AND_WRITABLE);
	assert_true(guest_memory_track(&vm.memory, GPA(ROOT), true));
	trap("\x8a\x03", CODE, DEVICE, false);
	assert_int_equal(seen.address, ROOT);
	assert_int_equal(rig_peek(&vm, ROOT, 1), PRESENT_AND_WRITABLE);
}

static void code_and_page_tables_can_be_in_rom(UNUSED void **state)
{
	uint8_t *rom = memory_alloc(PAGE_SIZE);
	uint64_t base = GUEST_ROM_END - PAGE_SIZE;
	const uint64_t table[] = {PAGE_ENTRY_LARGE | PRESENT_AND_WRITABLE, 0,
				  DEVICE | PAGE_ENTRY_LARGE | PRESENT_AND_WRITABLE,
				  3 * GIB | PAGE_ENTRY_LARGE | PRESENT_AND_WRITABLE};

	memcpy(rom, table, sizeof(table));
	memcpy(rom + 0x100, "\x88\x03", 3);
	assert_true(guest_memory_map_rom(&vm.memory, rom, PAGE_SIZE, 0));
	rig_poke(&vm, ROOT, 8, base | PRESENT_AND_WRITABLE);
	cpu = (struct virt_cpu){.gpr = {[RAX] = 0x5a, [RBX] = DEVICE}, .rip = base + 0x100};
	cpu.exit = (struct virt_exit){.kind = EXIT_MEMORY, .memory = {GPA(DEVICE), .write = true}};
	emulate_instruction(&vcpu);
	assert_int_equal(seen.value, 0x5a);
	assert_int_equal(cpu.rip, base + 0x102);
	assert_memory_equal(rom, table, sizeof(table));
	memory_free(rom, PAGE_SIZE);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
			a_remembered_move_is_forgotten_with_its_bytes_or_its_mapping, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(plain_moves_take_the_short_path, set_up, tear_down),
		cmocka_unit_test_setup_teardown(an_access_that_may_cross_pages_does_not, set_up,
						tear_down),
		cmocka_unit_test_setup_teardown(a_swapped_instruction_gains_nothing_from_the_exit,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(the_resume_flag_lasts_until_the_instruction_is_done,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(no_write_gets_past_the_tracker, set_up, tear_down),
		cmocka_unit_test_setup_teardown(code_and_page_tables_can_be_in_rom, set_up,
						tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
