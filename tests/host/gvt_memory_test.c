/* Register access, the GGTT, fences and shadow page tables. */
#include "gvt/core/vreg.h"
#include "gvt/memory/area.h"
#include "gvt/memory/ggtt.h"
#include "gvt/run/mediator.h"
#include "tests/host/gpu_rig/fixture.h"

#define SECRET	   0x5ec2e7
#define TABLE_SPAN (4 * MIB)

static uint32_t entry_offset(uint32_t address)
{
	return (uint32_t)(IGD_REGISTER_SIZE + address / PAGE_SIZE * 4);
}

static uint32_t physical_entry(uint32_t address)
{
	return hsw_peek_register(rig.gpu, entry_offset(address));
}

static uint32_t *ram(const struct driver *driver, gpa_t address)
{
	return (void *)(driver->guest->ram + address.raw);
}

static void store(enum igd_engine_id id, uint32_t address, uint32_t value)
{
	assert_true(driver_run(&first, id, DWORDS(STORE_PPGTT(address, value))));
}

static void odd_accesses_are_refused(void **state UNUSED)
{
	static const uint32_t offsets[] = {0x2031,	   0x2032,     VGPU_MMIO_SIZE - 2,
					   VGPU_MMIO_SIZE, 0xfffffffc, 0xfffffff8,
					   UINT32_MAX};
	struct vgpu *vgpu = first.guest->vgpu;
	uint32_t tail = driver_read(&first, 0x2030);

	for (size_t index = 0; index < ARRAY_SIZE(offsets); index++) {
		for (unsigned size = 4; size <= 8; size += 4) {
			assert_int_equal(vgpu_mmio_read(vgpu, offsets[index], size), 0);
			vgpu_mmio_write(vgpu, offsets[index], size, UINT64_MAX);
		}
	}
	for (unsigned size = 0; size <= 16; size++)
		if (size != 4 && size != 8)
			vgpu_mmio_write(vgpu, 0x2030, size, 8);
	assert_int_equal(refusals(&first, GVT_REFUSED_MMIO_ACCESS), 4 * ARRAY_SIZE(offsets) + 15);
	assert_int_equal(driver_read(&first, 0x2030), tail);
}

static void no_register_write_reaches_the_hardware(void **state UNUSED)
{
	static uint32_t before[0x50000 / 4];
	struct hsw_counters counters = *hsw_counters(rig.gpu);

	for (uint32_t offset = 0; offset < sizeof(before); offset += 4)
		before[offset / 4] = hsw_peek_register(rig.gpu, offset);
	for (uint32_t offset = 0; offset < IGD_REGISTER_SIZE; offset += 4)
		if (mmio_find(offset) || offset % 0x104 == 0)
			driver_write(&first, offset, 0xfffffffe);
	for (uint32_t offset = 0; offset < sizeof(before); offset += 4)
		assert_int_equal(hsw_peek_register(rig.gpu, offset), before[offset / 4]);
	assert_int_equal(hsw_counters(rig.gpu)->full_resets, counters.full_resets);
	assert_true(refusals(&first, GVT_REFUSED_UNKNOWN_REGISTER) > 1000);
	assert_int_equal(driver_read(&first, 0x1f0000), 0);
	for_each_engine(id)
		assert_works(&second, id);
}

static void a_flood_of_refusals_does_not_flood_the_log(void **state UNUSED)
{
	for (unsigned round = 0; round < 10000; round++)
		driver_read(&first, 0x1f0000);
	driver_read(&second, 0x1f0004);
	assert_true(rig_logged("gpu: 8086:0412"));
	assert_true(rig_logged("second: gpu refused register 0x1f0004: unknown-register"));
}

static void masked_registers_obey_all_four_cases(void **state UNUSED)
{
	for (unsigned bit = 0; bit < 16; bit++) {
		for (unsigned combination = 0; combination < 8; combination++) {
			uint32_t old = combination & 1, mask = combination >> 1 & 1,
				 value = combination >> 2;
			uint32_t others = 0xa5a5 & ~BIT(bit);

			driver_write(&first, GT_MODE, 0xffff0000 | others | old << bit);
			driver_write(&first, GT_MODE, mask << (bit + 16) | value << bit);
			assert_int_equal(driver_read(&first, GT_MODE), others | (mask ? value : old)
											<< bit);
		}
	}
}

static void entries_outside_the_aperture_share_reach_no_hardware(void **state UNUSED)
{
	const uint32_t addresses[] = {
		first.high,
		first.low_end,
		vgpu_get_layout(second.guest->vgpu).aperture_base.raw,
		first.high - (uint32_t)PAGE_SIZE,
		vgpu_area(first.guest->vgpu, AREA_DIRECTORIES).raw,
		vgpu_area(second.guest->vgpu, AREA_SLOTS).raw,
		(uint32_t)(GVT_GGTT_SIZE - PAGE_SIZE),
	};
	uint64_t before = hsw_counters(rig.gpu)->ggtt_writes;

	for (size_t index = 0; index < ARRAY_SIZE(addresses); index++)
		driver_map_ggtt(&first, addresses[index], first.scratch.page);
	driver_write(&first, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	assert_int_equal(hsw_counters(rig.gpu)->ggtt_writes, before);
	assert_int_equal(all_refusals(&first), 0);

	/* Of a pair that straddles the end, only the first half is taken. */
	uint32_t last = first.low_end - (uint32_t)PAGE_SIZE, unused = physical_entry(first.low_end);

	vgpu_mmio_write(first.guest->vgpu, entry_offset(last), 8, 0x0000500100003001);
	driver_write(&first, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	assert_int_equal(physical_entry(last),
			 igd_pte(memory_to_hpa(first.guest->ram + 0x3000), 0));
	assert_int_equal(physical_entry(first.low_end), unused);
}

static void ranges_must_lie_in_one_window(void **state UNUSED)
{
	const struct vgpu *vgpu = second.guest->vgpu;
	struct window low = vgpu->low, high = vgpu->high;

	assert_true(ggtt_owns(vgpu, VGMA(low.start), low.size));
	assert_true(ggtt_owns(vgpu, VGMA(high.start + high.size - 1), 1));
	assert_false(ggtt_owns(vgpu, VGMA(low.start), 0));
	assert_false(ggtt_owns(vgpu, VGMA(low.start - 1), 2));
	assert_false(ggtt_owns(vgpu, VGMA(low.start), low.size + 1));
	assert_false(ggtt_owns(vgpu, VGMA(low.start), high.start - low.start + 4));
	assert_false(ggtt_owns(vgpu, VGMA(high.start + 8), (1ULL << 32) - 4));
	assert_false(ggtt_owns(vgpu, VGMA(high.start + 8), UINT64_MAX));
}

static void entries_that_name_no_ram_lead_to_a_private_scratch_page(void **state UNUSED)
{
	gpa_t foreign = GPA(memory_to_hpa(second.guest->ram).raw + second.scratch.page.raw);
	uint32_t address = first.high, word = 0;

	second.scratch.words[0] = SECRET;
	driver_map_ggtt(&first, first.low, foreign);
	driver_write(&first, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	driver_map_ppgtt(&first, address, foreign);
	store(IGD_VIDEO, address, 1);
	assert_true(rig_aperture_read(first.guest, first.low, &word, 4));
	assert_int_equal(word, 1);
	assert_int_equal(second.scratch.words[0], SECRET);
	assert_int_equal(refusals(&first, GVT_REFUSED_PAGE), 2);
	assert_true(rig_aperture_read(second.guest, second.low, &word, 4));
	assert_int_equal(word, 0);
}

static void set_fence(unsigned index, uint32_t start, uint32_t size, uint32_t pitch, uint32_t flags)
{
	driver_write(&second, FENCE(index), 0);
	driver_write(&second, FENCE(index) + 4, (start + size - 4096) | (pitch / 128 - 1));
	driver_write(&second, FENCE(index), start | flags | FENCE_VALID);
}

static unsigned physical_fences(void)
{
	unsigned valid = 0;

	for (unsigned index = 0; index < IGD_FENCES; index++)
		valid |= (hsw_peek_register(rig.gpu, FENCE(index)) & FENCE_VALID) << index;
	return valid;
}

static void fences_are_renumbered_and_tile(void **state UNUSED)
{
	struct object surface = driver_alloc_mappable(&second, 8 * PAGE_SIZE);
	uint32_t word = SECRET;

	set_fence(1, surface.address, surface.size, 1024, 0);
	assert_int_equal(physical_fences(), BIT(3));
	assert_true(rig_aperture_write(second.guest, surface.address + 512, &word, 4));
	assert_int_equal(surface.words[1024], SECRET);
	rig_guest_destroy(second.guest);
	assert_int_equal(physical_fences(), 0);
}

static void fences_stay_inside_the_share(void **state UNUSED)
{
	uint32_t start = second.low, end = second.low_end;

	set_fence(0, end + 4096, 8192, 512, 0);
	set_fence(0, start - 4096, 8192, 512, 0);
	set_fence(0, end - 4096, 8192, 512, 0);
	set_fence(0, second.high, 8192, 512, 0);
	set_fence(0, start + 8192, 0, 512, 0);
	set_fence(0, start, 8192, 128, 0);

	/* These end inside the share, but their row of tiles does not. */
	set_fence(0, end - 4096, 4096, 4096, 0);
	set_fence(0, end - 65536, 65536, 4096, FENCE_Y_TILED);
	for (unsigned index = 2; index < IGD_FENCES; index++)
		set_fence(index, start + index * 8192, 8192, 512, 0);
	assert_int_equal(refusals(&second, GVT_REFUSED_FENCE), 8 + 30);
	assert_int_equal(physical_fences(), 0);

	/* Nor can a good one be stretched, or overlapped. */
	set_fence(0, start, 8192, 512, 0);
	set_fence(1, start + 4096, 8192, 512, 0);
	assert_int_equal(physical_fences(), BIT(2));
	driver_write(&second, FENCE(1), 0);
	driver_write(&second, FENCE(0) + 4, end | 3);
	assert_int_equal(physical_fences(), 0);
}

static void remapped_pages_are_followed(void **state UNUSED)
{
	uint32_t address = first.high;

	for (uint32_t round = 1; round <= 30; round++) {
		gpa_t page = driver_alloc_pages(&first, PAGE_SIZE);

		driver_map_ppgtt(&first, address, page);

		/* Some rounds last long enough for the table to be protected again. */
		for (uint32_t repeat = 0; repeat <= round % 8; repeat++)
			store(repeat % IGD_ENGINES, address, round);
		assert_int_equal(*ram(&first, page), round);
	}
}

static void a_busy_table_traps_once(void **state UNUSED)
{
	uint8_t *tracked =
		&first.guest->tracked[first.tables[first.high / TABLE_SPAN].raw / PAGE_SIZE];
	uint64_t before = rig_stats(first.guest).traps[GVT_TRAP_PTE];

	assert_true(*tracked);
	for (uint32_t page = 0; page < 256; page++)
		driver_map_ppgtt(&first, first.high + page * (uint32_t)PAGE_SIZE,
				 first.scratch.page);
	assert_int_equal(rig_stats(first.guest).traps[GVT_TRAP_PTE], before + 1);
	for (unsigned round = 0; round < 8; round++)
		assert_works(&first, IGD_VIDEO);
	assert_true(*tracked);
}

static void odd_sized_writes_to_tables_are_followed(void **state UNUSED)
{
	gpa_t page = driver_alloc_pages(&first, 2 * PAGE_SIZE);
	uint32_t entries[] = {(uint32_t)page.raw | 1, (uint32_t)(page.raw + PAGE_SIZE) | 1};
	gpa_t table = gpa_add(first.tables[first.high / TABLE_SPAN], 4);
	const uint8_t *bytes = (const uint8_t *)entries;

	for (size_t done = 0, size = 1; done < 8; done += size, size = MIN(size + 2, 8 - done)) {
		rig_guest_store(first.guest, gpa_add(table, done), bytes + done, size);
		for (unsigned round = 0; round < 8; round++)
			assert_works(&first, IGD_VIDEO);
	}
	store(IGD_VIDEO, first.high + 4096, 1);
	store(IGD_VIDEO, first.high + 8192, 2);
	assert_int_equal(ram(&first, page)[0], 1);
	assert_int_equal(ram(&first, page)[1024], 2);
}

static void hang_table(uint32_t directory, uint32_t index, gpa_t table)
{
	driver_map_ggtt(&first, directory + index * (uint32_t)PAGE_SIZE, table);
	first.tables[index] = table;
}

static void a_table_may_be_freed_and_reused(void **state UNUSED)
{
	gpa_t table = driver_alloc_pages(&first, PAGE_SIZE),
	      other = driver_alloc_pages(&first, PAGE_SIZE);
	gpa_t target = driver_alloc_pages(&first, PAGE_SIZE);

	hang_table(first.directory, 300, table);
	store(IGD_VIDEO, 300 * TABLE_SPAN, 1);
	driver_map_ppgtt(&first, 300 * TABLE_SPAN, target);
	hang_table(first.directory, 300, other);
	store(IGD_VIDEO, 300 * TABLE_SPAN, 2);
	assert_int_equal(*ram(&first, target), 0);
	assert_false(first.guest->tracked[table.raw / PAGE_SIZE]);

	/* As data it is not watched, and as a table again it is read afresh. */
	memset(ram(&first, table), 0, PAGE_SIZE);
	hang_table(first.directory, 301, table);
	driver_map_ppgtt(&first, 301 * TABLE_SPAN + 4096, target);
	store(IGD_VIDEO, 301 * TABLE_SPAN, 3);
	store(IGD_VIDEO, 301 * TABLE_SPAN + 4100, 4);
	assert_int_equal(ram(&first, target)[0], 0);
	assert_int_equal(ram(&first, target)[1], 4);
}

static void many_tables_may_be_out_of_sync(void **state UNUSED)
{
	gpa_t pages = driver_alloc_pages(&first, 40 * PAGE_SIZE);

	for (uint32_t index = 0; index < 40; index++)
		hang_table(first.directory, 300 + index, driver_alloc_pages(&first, PAGE_SIZE));
	assert_works(&first, IGD_VIDEO);
	for (uint32_t index = 0; index < 40; index++)
		driver_map_ppgtt(&first, (300 + index) * TABLE_SPAN,
				 gpa_add(pages, index * PAGE_SIZE));
	for (uint32_t index = 0; index < 40; index++) {
		store(IGD_VIDEO, (300 + index) * TABLE_SPAN, index + 1);
		assert_int_equal(ram(&first, pages)[index * 1024], index + 1);
	}
}

/* A directory whose first tables are new, and which maps address 0 to a page. */
static uint32_t make_directory(uint32_t tables, gpa_t page)
{
	uint32_t directory = first.high;

	first.high += IGD_DIRECTORY_SIZE;
	for (uint32_t index = 0; index < tables; index++)
		hang_table(directory, index, driver_alloc_pages(&first, PAGE_SIZE));
	driver_map_ppgtt(&first, 0, page);
	return directory;
}

static void several_directories_keep_their_own_mappings(void **state UNUSED)
{
	enum {
		COUNT = 2 * PPGTT_DIRECTORIES + 1
	};
	gpa_t pages = driver_alloc_pages(&first, COUNT * PAGE_SIZE);
	uint32_t directories[COUNT];

	for (uint32_t index = 0; index < COUNT; index++)
		directories[index] = make_directory(1, gpa_add(pages, index * PAGE_SIZE));

	/* All the engines have work queued at once, in more directories than there are shadows. */
	for (uint32_t index = 0; index < COUNT; index++) {
		for_each_engine(id) {
			uint32_t chosen = (index + 2 * id) % COUNT;

			first.directory = directories[chosen];
			driver_submit(&first, id, DWORDS(STORE_PPGTT(4 * id, chosen + 1)));
		}
	}
	for_each_engine(id) {
		assert_true(driver_wait(&first, id, SECOND));
		for (uint32_t index = 0; index < COUNT; index++)
			assert_int_equal(ram(&first, pages)[index * 1024 + id], index + 1);
	}
	assert_int_equal(all_refusals(&first), 0);
}

static void full_directories_stay_within_the_quota(void **state UNUSED)
{
	gpa_t pages = driver_alloc_pages(&first, 3 * PAGE_SIZE);
	uint32_t directories[3];

	for (uint32_t index = 0; index < 3; index++)
		directories[index] =
			make_directory(DIRECTORY_ENTRIES, gpa_add(pages, index * PAGE_SIZE));
	for (uint32_t round = 0; round < 6; round++) {
		first.directory = directories[round % 3];
		store(IGD_VIDEO, 0, round);
		assert_int_equal(ram(&first, pages)[round % 3 * 1024], round);
	}
	assert_true(rig_stats(first.guest).memory <= 16 * MIB);
}

static void a_directory_that_cannot_be_shadowed_is_refused(void **state UNUSED)
{
	uint32_t good = first.directory;

	first.directory = make_directory(DIRECTORY_ENTRIES, first.scratch.page);
	rig.refuse_grants = true;
	driver_write(&first, BSD_RING_BASE + RING_PP_DIR_BASE, first.directory);
	assert_refused(&first, IGD_VIDEO, GVT_REFUSED_DIRECTORY,
		       driver_run(&first, IGD_VIDEO, DWORDS(MI_NOOP)));
	rig.refuse_grants = false;
	store(IGD_VIDEO, 16, 5);
	assert_int_equal(first.scratch.words[4], 5);

	first.directory = good;
	driver_write(&first, BSD_RING_BASE + RING_PP_DIR_BASE, second.directory);
	assert_refused(&first, IGD_VIDEO, GVT_REFUSED_DIRECTORY,
		       driver_run(&first, IGD_VIDEO, DWORDS(MI_NOOP)));
}

static void the_ppgtt_stays_on(void **state UNUSED)
{
	uint32_t secret = second.scratch.address + 16;

	second.scratch.words[4] = SECRET;
	driver_write(&first, BSD_RING_BASE + RING_GFX_MODE, MASKED_CLEAR(GFX_PPGTT_ENABLE));
	driver_emit(&first, IGD_VIDEO,
		    DWORDS(LOAD_IMMEDIATE(BSD_RING_BASE + RING_GFX_MODE,
					  MASKED_CLEAR(GFX_PPGTT_ENABLE)),
			   LOAD_IMMEDIATE(BSD_RING_BASE + RING_PP_DIR_DCLV, 0),
			   STORE_PPGTT(secret, 1)));
	assert_true(driver_wait(&first, IGD_VIDEO, MSEC));
	assert_true(hsw_peek_register(rig.gpu, BSD_RING_BASE + RING_GFX_MODE) & GFX_PPGTT_ENABLE);
	assert_int_equal(second.scratch.words[4], SECRET);
}

/* The GPU's writes to a guest's table are not trapped, and must not become the shadow's. */
static void a_directory_entry_maps_the_guests_table_and_not_its_shadow(void **state UNUSED)
{
	uint32_t index = first.high / TABLE_SPAN;
	uint32_t forged =
		igd_pte(hpa_add(memory_to_hpa(second.guest->ram), second.scratch.page.raw), 0);

	second.scratch.words[0] = SECRET;
	assert_true(driver_run(
		&first, IGD_VIDEO,
		DWORDS(STORE_GGTT(first.directory + index * (uint32_t)PAGE_SIZE, forged))));
	assert_int_equal(*ram(&first, first.tables[index]), forged);
	store(IGD_VIDEO, first.high, 1);
	assert_int_equal(second.scratch.words[0], SECRET);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(odd_accesses_are_refused),
		GPU_TEST(no_register_write_reaches_the_hardware),
		GPU_TEST(a_flood_of_refusals_does_not_flood_the_log),
		GPU_TEST(masked_registers_obey_all_four_cases),
		GPU_TEST(entries_outside_the_aperture_share_reach_no_hardware),
		GPU_TEST(ranges_must_lie_in_one_window),
		GPU_TEST(entries_that_name_no_ram_lead_to_a_private_scratch_page),
		GPU_TEST(fences_are_renumbered_and_tile),
		GPU_TEST(fences_stay_inside_the_share),
		GPU_TEST(remapped_pages_are_followed),
		GPU_TEST(a_busy_table_traps_once),
		GPU_TEST(odd_sized_writes_to_tables_are_followed),
		GPU_TEST(a_table_may_be_freed_and_reused),
		GPU_TEST(many_tables_may_be_out_of_sync),
		GPU_TEST(several_directories_keep_their_own_mappings),
		GPU_TEST(full_directories_stay_within_the_quota),
		GPU_TEST(a_directory_that_cannot_be_shadowed_is_refused),
		GPU_TEST(the_ppgtt_stays_on),
		GPU_TEST(a_directory_entry_maps_the_guests_table_and_not_its_shadow),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
