/* The three boot protocols, and the guest's ACPI tables as Intel's own tools read them. */
#include "lib/format.h"
#include "tests/host/board/kernels.h"
#include "tests/host/board/rig.h"
#include "tests/host/support/test.h"
#include "vmm/loader/loader.h"

#include <stdio.h>

#define MEMORY (8 * MIB)
#define RSDP   0xe0000

static struct vm vm;
static struct virt_start start;
static struct error error;
static uint8_t file[KERNEL_SIZE];
static uint8_t initrd[6 * MIB] = "an initrd";

static void prepare(enum kernel_kind kind, uint64_t memory, size_t initrd_size)
{
	rig_destroy(&vm);
	rig_create(&vm, memory);
	vm.config = (struct vm_config){
		.kernel = "kernel", .initrd = "initrd", .cmdline = "a b", .cpus = 4};
	kernel_make(file, kind);
	*kernel_module("kernel") = (struct module){"kernel", file, sizeof(file)};
	*kernel_module("initrd") = (struct module){"initrd", initrd, initrd_size};
}

static void load(void)
{
	if (!loader_load(&vm, &start, &error))
		fail_msg("%s", error.text);
	fill_ram(&vm.memory);
	assert_int_equal(start.address, 2 * MIB);
	assert_int_equal(rig_peek(&vm, start.address, 4), KERNEL_MARK);
}

static void refuse(const char *words)
{
	assert_false(loader_load(&vm, &start, &error));
	assert_contains(error.text, words);
}

static uint64_t word(uint64_t address)
{
	return rig_peek(&vm, address, 4);
}

static void expect_text(uint64_t pointer, const char *text)
{
	assert_string_equal(rig_ram(&vm, word(pointer)), text);
}

/* The third entry of the map is the RAM from 1 MiB up. */
static void expect_map(uint64_t first, uint64_t stride)
{
	assert_int_equal(rig_peek(&vm, first + 2 * stride, 8), MIB);
	assert_int_equal(rig_peek(&vm, first + 2 * stride + 8, 8), MEMORY - MIB);
	assert_int_equal(word(first + 2 * stride + 16), 1);
}

static void a_bzimage_gets_its_parameters(UNUSED void **state)
{
	prepare(BZIMAGE, MEMORY, 5 * MIB);
	load();
	expect_text(start.esi + 0x228, "a b");
	expect_text(start.esi + 0x218, "an initrd");
	expect_map(start.esi + 0x2d0, 20);
	assert_int_equal(word(start.esi + 0x21c), 5 * MIB);
	assert_int_equal(word(start.esi + 0x70), RSDP);
	assert_int_equal(word(start.esi + 0x268), 0);
	assert_int_equal(rig_peek(&vm, start.esi + 0x1e8, 1), 4);
}

static void a_bzimage_has_room_from_its_aligned_address(UNUSED void **state)
{
	prepare(BZIMAGE, MEMORY, 0);
	kernel_patch(file, (struct patch){0x230, 4, 8 * MIB});
	refuse("needs 9 MiB");

	/* It need not prefer any address. */
	kernel_patch(file, (struct patch){0x258, 8, 0});
	refuse("needs 9 MiB");
	kernel_patch(file, (struct patch){0x230, 4, 2 * MIB});
	assert_true(loader_load(&vm, &start, &error));
	fill_ram(&vm.memory);
	assert_int_equal(word(start.address), KERNEL_MARK);
}

static void the_fadt_says_whether_there_is_a_keyboard(UNUSED void **state)
{
	for (unsigned keyboard = 0; keyboard < 2; keyboard++) {
		prepare(PVH, MEMORY, 0);
		vm.config.gpu = true;
		vm.config.width = keyboard ? 640 : 0;
		load();

		uint64_t fadt = word(word(RSDP + 24) + 36);

		assert_int_equal(word(fadt + 109) >> 1 & 1, keyboard);
	}
}

static void a_pvh_kernel_gets_its_start_info(UNUSED void **state)
{
	prepare(PVH, MEMORY, 10);
	load();
	assert_int_equal(word(start.ebx), 0x336ec578);
	expect_text(start.ebx + 24, "a b");
	expect_text(word(start.ebx + 16), "an initrd");
	expect_map(word(start.ebx + 40), 24);
	assert_int_equal(word(start.ebx + 32), RSDP);
}

static void a_multiboot_kernel_gets_its_module(UNUSED void **state)
{
	for (enum kernel_kind kind = MULTIBOOT_ELF; kind <= MULTIBOOT_FLAT; kind++) {
		prepare(kind, MEMORY, 10);
		load();
		assert_int_equal(start.eax, 0x2badb002);
		assert_int_equal(word(start.ebx + 8), (MEMORY - MIB) / KIB);
		expect_text(start.ebx + 16, "a b");
		expect_text(word(start.ebx + 24), "an initrd");
		expect_text(word(start.ebx + 24) + 8, "initrd");
		expect_map(word(start.ebx + 48) + 4, 24);
	}
}

static void an_initrd_goes_above_4_gib_if_it_must_and_may(UNUSED void **state)
{
	prepare(BZIMAGE, 2 * GIB + 6 * MIB, 5 * MIB);
	kernel_patch(file, (struct patch){0x260, 4, 2 * GIB - 4 * MIB});
	refuse("and its initrd need");
	kernel_patch(file, (struct patch){0x236, 2, 2});
	load();
	assert_int_equal(word(start.esi + 0xc0), 1);
	assert_string_equal(rig_ram(&vm, 4 * GIB + word(start.esi + 0x218)), "an initrd");
}

static void what_does_not_fit_is_refused_with_figures(UNUSED void **state)
{
	for (enum kernel_kind kind = 0; kind < KERNEL_KINDS; kind++) {
		prepare(kind, 2 * MIB, 0);
		refuse("needs 3 MiB of memory, and the guest has 2 MiB");
		prepare(kind, MEMORY, 5 * MIB + 1);
		refuse("need 9 MiB of memory, and the guest has 8 MiB");
	}
}

static void a_damaged_kernel_is_refused_by_name(UNUSED void **state)
{
	static const struct {
		enum kernel_kind kind;
		struct patch damage;
		const char *words;
	} cases[] = {
		{BZIMAGE, {0x202, 1, 0}, "'kernel' is not a bzImage"},
		{BZIMAGE, {0x206, 2, 0x209}, "older than"},
		{BZIMAGE, {0x1f4, 4, 0x81}, "cut short"},
		{BZIMAGE, {0x1f1, 1, 0xff}, "cut short"},
		{BZIMAGE, {0x238, 4, 2}, "command line has 3 bytes"},
		{BZIMAGE, {0x258, 8, UINT64_MAX}, "does not load between"},
		{BZIMAGE, {0x22c, 4, MIB}, "cannot reach"},
		{PVH, {18, 2, 183}, "not for x86"},
		{PVH, {32, 8, KERNEL_SIZE - 8}, "cut short"},
		{PVH, {56, 2, 65}, "more than 64"},
		{PVH, {72, 8, UINT64_MAX}, "cut short"},
		{PVH, {88, 8, 0x7000}, "does not load between"},
		{PVH, {104, 8, 1}, "larger in the file"},
		{PVH, {0x120, 4, 17}, "no PVH entry"},
		{PVH, {0x128, 4, 3 * MIB}, "entry point outside"},
		{MULTIBOOT_ELF, {0, 1, 0}, "gives no addresses"},
		{MULTIBOOT_ELF, {0x104, 8, (uint64_t)-0x1badb006U << 32 | 4}, "video mode"},
		{MULTIBOOT_FLAT, {0x820, 4, MIB}, "out of order"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		prepare(cases[i].kind, MEMORY, 10);
		kernel_patch(file, cases[i].damage);
		refuse(cases[i].words);
	}
	vm.config.initrd[0] = 'x';
	refuse("'xnitrd'");
}

static uint8_t sum(uint64_t address, uint64_t size)
{
	uint8_t total = 0;

	while (size--)
		total += (uint8_t)rig_peek(&vm, address + size, 1);
	return total;
}

static void save_table(const char *folder, uint64_t address)
{
	char path[64];

	format(path, sizeof(path), "%s/%.4s.dat", folder, (const char *)rig_ram(&vm, address));

	FILE *table = fopen(path, "wb");

	assert_int_equal(fwrite(rig_ram(&vm, address), word(address + 4), 1, table), 1);
	assert_int_equal(fclose(table), 0);
}

static void iasl_finds_no_fault_in_the_tables(UNUSED void **state)
{
	char folder[] = "/tmp/mullion-acpi-XXXXXX";
	char command[128];

	prepare(PVH, MEMORY, 0);
	load();
	assert_memory_equal(rig_ram(&vm, RSDP), "RSD PTR ", 8);
	assert_int_equal(sum(RSDP, 20) | sum(RSDP, 36), 0);
	assert_non_null(mkdtemp(folder));

	uint64_t xsdt = word(RSDP + 24);

	save_table(folder, xsdt);
	for (uint64_t entry = xsdt + 36; entry < xsdt + word(xsdt + 4); entry += 8)
		save_table(folder, word(entry));
	save_table(folder, word(word(xsdt + 36) + 36));
	save_table(folder, word(word(xsdt + 36) + 40));
	format(command, sizeof(command), "tests/host/board/check-tables %s", folder);
	assert_int_equal(system(command), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_bzimage_gets_its_parameters),
		cmocka_unit_test(a_bzimage_has_room_from_its_aligned_address),
		cmocka_unit_test(the_fadt_says_whether_there_is_a_keyboard),
		cmocka_unit_test(a_pvh_kernel_gets_its_start_info),
		cmocka_unit_test(a_multiboot_kernel_gets_its_module),
		cmocka_unit_test(an_initrd_goes_above_4_gib_if_it_must_and_may),
		cmocka_unit_test(what_does_not_fit_is_refused_with_figures),
		cmocka_unit_test(a_damaged_kernel_is_refused_by_name),
		cmocka_unit_test(iasl_finds_no_fault_in_the_tables),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
