/* The modelled VT-d units. */
#include "tests/host/model/bench.h"
#include "tools/model/vtd/vtd.h"

#define GPU	    0x0010
#define COMMAND	    0x18
#define FAULTS	    0x34
#define TRANSLATING (1u << 31)
#define QUEUEING    (1u << 26)
#define REMAPPING   (1u << 25)

/* Pages of RAM. */
enum {
	ROOT,
	CONTEXTS,
	LEVEL_4,
	LEVEL_3,
	LEVEL_2,
	LEVEL_1,
	QUEUE,
	INTERRUPTS,
	PAGES
};

static struct hsw_vtd *vtd;

static uint64_t *table(unsigned page)
{
	return (uint64_t *)bench_global(4096 * page);
}

static uint64_t address_of(unsigned page)
{
	return RAM_BASE + 4096 * page;
}

static void command(uint32_t bits)
{
	hsw_vtd_write(vtd, COMMAND, 4, (hsw_vtd_read(vtd, COMMAND + 4, 4) & 0x96ffffff) | bits);
}

static void enqueue(uint64_t low, uint64_t high)
{
	uint64_t tail = hsw_vtd_read(vtd, 0x88, 8);

	table(QUEUE)[tail / 8] = low;
	table(QUEUE)[tail / 8 + 1] = high;
	hsw_vtd_write(vtd, 0x88, 4, tail + 16);
}

/* The GPU is in domain 1, where page 1 is read-only and page 2 writable. */
static void prepare(enum hsw_vtd_kind kind)
{
	hsw_vtd_destroy(vtd);
	vtd = hsw_vtd_create(&bench_host, kind);
	table(ROOT)[0] = address_of(CONTEXTS) | 1;
	table(CONTEXTS)[2 * GPU] = address_of(LEVEL_4) | 1;
	table(CONTEXTS)[2 * GPU + 1] = 1u << 8 | 2;
	for (unsigned page = LEVEL_4; page < LEVEL_1; page++)
		table(page)[0] = address_of(page + 1) | 3;
	table(LEVEL_1)[1] = 0x11000 | 1;
	table(LEVEL_1)[2] = 0x12000 | 3;
	hsw_vtd_write(vtd, 0x90, 8, address_of(QUEUE));
	command(QUEUEING);
	hsw_vtd_write(vtd, 0x20, 8, address_of(ROOT));
	command(1u << 30);
}

static void start(enum hsw_vtd_kind kind)
{
	prepare(kind);
	enqueue(0x11, 0);
	enqueue(0x12, 0);
	command(TRANSLATING);
}

/* Takes the recorded fault, and returns its reason. */
static uint64_t take_fault(void)
{
	uint64_t record = hsw_vtd_read(vtd, 0x208, 8);

	assert_true(record >> 63);
	hsw_vtd_write(vtd, 0x20c, 4, 1u << 31);
	return record >> 32 & 0xff;
}

/* The physical address, or the reason for the fault. */
static uint64_t dma(uint16_t source, uint64_t address, bool write)
{
	return hsw_vtd_translate(vtd, source, &address, write) ? address : take_fault();
}

static void test_requests_are_translated_or_blocked(void **state)
{
	(void)state;
	prepare(HSW_VTD_GRAPHICS);
	assert_int_equal(dma(GPU, 0x1234, true), 0x1234);
	start(HSW_VTD_GRAPHICS);
	assert_int_equal(dma(GPU, 0x1234, false), 0x11234);
	assert_int_equal(dma(0x0100, 0x1234, false), 1);
	assert_int_equal(dma(0x0018, 0x1234, false), 2);
	assert_int_equal(dma(GPU, UINT64_C(1) << 39, false), 4);
	assert_int_equal(dma(GPU, 0x1234, true), 5);
	assert_int_equal(dma(GPU, 0x3000, false), 6);
}

static void test_the_graphics_unit_lacks_what_the_other_has(void **state)
{
	(void)state;
	for (enum hsw_vtd_kind kind = 0; kind < HSW_VTD_KINDS; kind++) {
		start(kind);
		table(LEVEL_2)[1] = 0x200000 | 1u << 7 | 3;
		assert_int_equal(dma(GPU, 0x200000, false), 12);
		table(LEVEL_1)[2] |= 1u << 11;
		assert_int_equal(dma(GPU, 0x2000, false), kind == HSW_VTD_OTHER ? 0x12000 : 12);
		table(CONTEXTS)[2 * GPU] |= 2u << 2;
		enqueue(0x11, 0);
		assert_int_equal(dma(GPU, 0x5000, false), kind == HSW_VTD_OTHER ? 0x5000 : 3);
	}
}

static void test_caches_are_stale_until_invalidated(void **state)
{
	(void)state;
	start(HSW_VTD_OTHER);
	dma(GPU, 0x2000, true);
	table(LEVEL_1)[2] = 0;
	enqueue(2u << 16 | 0x22, 0);	  /* another domain */
	enqueue(1u << 16 | 0x32, 0x1000); /* another page */
	assert_int_equal(dma(GPU, 0x2000, true), 0x12000);
	bench_expect_broken(HSW_RULE_IOMMU);
	enqueue(1u << 16 | 0x32, 0x2000);
	assert_int_equal(dma(GPU, 0x2000, true), 5);
	table(CONTEXTS)[2 * GPU] = 0;
	assert_int_equal(dma(GPU, 0x1000, false), 0x11000);
	bench_expect_broken(HSW_RULE_IOMMU);
}

static void test_tables_are_not_snooped(void **state)
{
	(void)state;
	start(HSW_VTD_GRAPHICS);
	hsw_vtd_watch_flushes(vtd);
	hsw_vtd_cache_flushed(vtd, RAM_BASE, 4096 * PAGES);
	table(LEVEL_1)[3] = 0x13000 | 3;
	assert_int_equal(dma(GPU, 0x3000, false), 7);
	bench_expect_broken(HSW_RULE_IOMMU);
	hsw_vtd_cache_flushed(vtd, address_of(LEVEL_1), 1);
	assert_int_equal(dma(GPU, 0x3000, false), 0x13000);
}

static void test_one_fault_is_recorded_and_signalled(void **state)
{
	uint64_t address = 0x3456;

	(void)state;
	start(HSW_VTD_GRAPHICS);
	hsw_vtd_write(vtd, 0x3c, 4, 0x41);
	hsw_vtd_write(vtd, 0x40, 4, 0xfee00000);
	assert_false(hsw_vtd_translate(vtd, GPU, &address, false));
	assert_false(hsw_vtd_translate(vtd, GPU + 1, &address, false));
	assert_int_equal(bench.interrupts, 0);
	hsw_vtd_write(vtd, 0x38, 4, 0);
	assert_int_equal(bench.interrupts, 1);
	assert_int_equal(hsw_vtd_read(vtd, FAULTS, 4), 3);
	assert_int_equal(hsw_vtd_read(vtd, 0x200, 8), 0x3000);
	assert_int_equal(hsw_vtd_read(vtd, 0x208, 4), GPU);
}

static void test_misuse_breaks_a_rule(void **state)
{
	(void)state;
	prepare(HSW_VTD_OTHER);
	command(TRANSLATING);
	bench_expect_broken(HSW_RULE_IOMMU);
	hsw_vtd_write(vtd, 0x28, 8, UINT64_C(5) << 61);
	bench_expect_broken(HSW_RULE_IOMMU);
	enqueue(UINT64_C(7) << 32 | 0x25, RAM_BASE + DATA);
	enqueue(0xf, 0);
	enqueue(UINT64_C(8) << 32 | 0x25, RAM_BASE + DATA);
	bench_expect_broken(HSW_RULE_IOMMU);
	assert_int_equal(hsw_vtd_read(vtd, FAULTS, 4), 1u << 4);
	assert_int_equal(*bench_global(DATA), 7);
}

/* The vector, or the reason for the fault. */
static uint64_t interrupt(uint16_t source, uint64_t address)
{
	struct hsw_message message = {address, 0};

	if (!hsw_vtd_remap(vtd, source, &message))
		return take_fault();
	assert_int_equal(message.address, 0xfee03000);
	return message.data & 0xff;
}

static void test_interrupts_are_remapped_or_blocked(void **state)
{
	(void)state;
	start(HSW_VTD_GRAPHICS);
	table(INTERRUPTS)[2] = UINT64_C(3) << 40 | 0x77u << 16 | 1;
	table(INTERRUPTS)[3] = 1u << 18 | GPU;
	hsw_vtd_write(vtd, 0xb8, 8, address_of(INTERRUPTS) | 1);
	command(1u << 24);
	enqueue(4, 0);
	command(REMAPPING);
	assert_int_equal(interrupt(GPU, 0xfee00030), 0x77);
	assert_int_equal(interrupt(GPU, 0xfee00090), 0x21);
	assert_int_equal(interrupt(GPU, 0xfee00010), 0x22);
	assert_int_equal(interrupt(GPU, 0xfee00000), 0x25);
	assert_int_equal(interrupt(GPU + 8, 0xfee00030), 0x26);
	table(INTERRUPTS)[2] = 0;
	assert_int_equal(interrupt(GPU, 0xfee00030), 0x77);
	enqueue(UINT64_C(1) << 32 | 0x14, 0);
	assert_int_equal(interrupt(GPU, 0xfee00030), 0x22);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BENCH_TEST(test_requests_are_translated_or_blocked),
		BENCH_TEST(test_the_graphics_unit_lacks_what_the_other_has),
		BENCH_TEST(test_caches_are_stale_until_invalidated),
		BENCH_TEST(test_tables_are_not_snooped),
		BENCH_TEST(test_one_fault_is_recorded_and_signalled),
		BENCH_TEST(test_misuse_breaks_a_rule),
		BENCH_TEST(test_interrupts_are_remapped_or_blocked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
