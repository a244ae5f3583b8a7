#include "boot/multiboot.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/test.h"
#include "vmm/memory/modules.h"

#define RAM	 1
#define RESERVED 2

#define REGION(start, size, type)                                                                 \
	(uint32_t)(start), (uint32_t)((start) >> 32), (uint32_t)(size), (uint32_t)((size) >> 32), \
		type, 0

static struct boot_information boot;

/* The block is allocated to the byte, so that the sanitizer sees a read past its end. */
static void read_tags(const uint32_t *tags, size_t size)
{
	uint32_t *block = memory_alloc(8 + size);

	block[0] = (uint32_t)(8 + size);
	memcpy(block + 2, tags, size);
	memset(&boot, 0, sizeof(boot));
	multiboot_read(memory_to_hpa(block), HPA(2 * MIB), MIB, &boot);
	memory_free(block, 8 + size);
}

static void a_fragmented_map_yields_only_undisputed_ram(UNUSED void **state)
{
	const uint32_t tags[] = {
		6,
		16 + 5 * 24,
		24,
		0,
		REGION(10 * MIB, MIB, RESERVED),
		REGION(8 * GIB, UINT64_MAX, RAM),
		REGION(MIB, 15 * MIB, RAM),
		REGION(12 * MIB, 20 * MIB, RAM),
		REGION(9 * GIB, UINT64_MAX, RESERVED),
	};
	const struct range free[] = {
		{MIB, 2 * MIB}, {3 * MIB, 10 * MIB}, {11 * MIB, 32 * MIB}, {8 * GIB, 9 * GIB}};

	read_tags(tags, sizeof(tags));
	assert_int_equal(boot.memory.free.count, ARRAY_SIZE(free));
	assert_memory_equal(boot.memory.free.items, free, sizeof(free));
}

static void damaged_tags_are_passed_over(UNUSED void **state)
{
	const uint32_t tags[] = {
		1,  12,	  0x61616161, 0,   /* a command line with no end */
		3,  16,	  2 * MIB,    MIB, /* a module that ends before it starts */
		6,  16,	  0,	      0,   /* regions of no size */
		15, 4096,		   /* longer than the block */
	};

	read_tags(tags, sizeof(tags));
	assert_string_equal(boot.command_line, "");
	assert_int_equal(boot.modules_dropped, 1);
	assert_null(module_at(0));
	assert_null(boot.rsdp);
}

static void the_newer_rsdp_wins_and_the_end_tag_ends(UNUSED void **state)
{
	const uint32_t tags[] = {
		15, 16, 0,  0, /* the newer RSDP */
		14, 12, 0,  0, /* the older one, and padding */
		0,  8,	15, 8, /* the end, and an empty RSDP after it */
	};

	read_tags(tags, sizeof(tags));
	assert_int_equal(boot.rsdp_size, 8);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_fragmented_map_yields_only_undisputed_ram),
		cmocka_unit_test(damaged_tags_are_passed_over),
		cmocka_unit_test(the_newer_rsdp_wins_and_the_end_tag_ends),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
