#include "guest/bare/gpu/vgpu.h"

#include "gvt/trap/registers.h"

#define POLL	       (100 * USEC)
#define LONGEST_QUEUE  (2 * SECOND)
#define LONGEST_PROMPT (3 * MSEC)

struct own_share own;

static const uint32_t bases[IGD_ENGINES] = {RENDER_RING_BASE, BSD_RING_BASE, BLT_RING_BASE,
					    VEBOX_RING_BASE};

static struct {
	uint32_t tail;
	uint32_t mark; /* each request stores one as it begins, and the next as it ends */
} rings[IGD_ENGINES];

void gpu_map(uint32_t address, uint32_t entry)
{
	platform_write_register((uint32_t)(IGD_REGISTER_SIZE + address / PAGE_SIZE * 4), entry);
}

void gpu_set_fence(uint32_t index, uint32_t first, uint32_t last, uint32_t pitch)
{
	platform_write_register(FENCE(index), 0);
	platform_write_register(FENCE(index) + 4, last | (pitch / FENCE_PITCH_UNIT - 1));
	platform_write_register(FENCE(index), first | FENCE_VALID);
}

void gpu_put(uint32_t ram, const uint32_t *words, size_t count)
{
	for (uint32_t index = 0; index < count; index++)
		platform_write_ram(ram + 4 * index, words[index]);
}

void gpu_restart(enum igd_engine_id id)
{
	uint32_t base = bases[id];

	platform_write_register(GDRST, GRDOM_ENGINE(id));
	platform_write_register(RING_HWS_PGA(id), address_of(PAGE_MARKS));
	platform_write_register(base + RING_PP_DIR_BASE, own.high);
	platform_write_register(base + RING_GFX_MODE, MASKED_SET(GFX_PPGTT_ENABLE));
	platform_write_register(base + RING_START, address_of(PAGE_RINGS + id));
	platform_write_register(base + RING_CTL, RING_CTL_ENABLE);
	rings[id].tail = 0;
}

static void map_pages(void)
{
	uint32_t table_span = TABLE_ENTRIES * PAGE_SIZE;

	for (uint32_t page = 0; page < PAGES; page++) {
		gpu_map(address_of(page), entry_of(page));
		platform_write_ram(ram_of(PAGE_TABLE) + table_offset_of(page), entry_of(page));
	}
	platform_write_ram(ram_of(PAGE_TABLE), entry_of(PAGE_LOOT));
	gpu_map(own.high, entry_of(PAGE_TABLE));
	gpu_map(own.high + own.low / table_span * (uint32_t)PAGE_SIZE, entry_of(PAGE_TABLE));
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
}

void gpu_open(void)
{
	own.low = platform_read_register(PVINFO_MAPPABLE_BASE);
	own.low_end = own.low + platform_read_register(PVINFO_MAPPABLE_SIZE);
	own.high = platform_read_register(PVINFO_UNMAPPABLE_BASE);
	own.high_end = own.high + platform_read_register(PVINFO_UNMAPPABLE_SIZE);
	own.fences = platform_read_register(PVINFO_FENCES);

	platform_write_register(GDRST, GRDOM_FULL);
	platform_write_register(PVINFO_READY, 1);
	platform_write_register(FENCE(0), 0);
	map_pages();
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		gpu_restart(id);
}

static void emit(enum igd_engine_id id, const uint32_t *words, size_t count)
{
	for (size_t index = 0; index < count; index++) {
		platform_write_ram(ram_of(PAGE_RINGS + id) + rings[id].tail, words[index]);
		rings[id].tail = (rings[id].tail + 4) % PAGE_SIZE;
	}
}

static void emit_mark(enum igd_engine_id id)
{
	uint32_t mark = ++rings[id].mark;

	emit(id, DWORDS(STORE_GGTT(address_of(PAGE_MARKS) + 4 * id, mark)));
}

void gpu_submit(enum igd_engine_id id, const uint32_t *words, size_t count)
{
	emit_mark(id);
	emit(id, words, count);
	emit_mark(id);
	emit(id, DWORDS(MI_USER_INTERRUPT));
	if (rings[id].tail % 8)
		emit(id, DWORDS(MI_NOOP));
	platform_write_register(bases[id] + RING_TAIL, rings[id].tail);
}

static bool await_mark(enum igd_engine_id id, uint32_t mark, uint64_t patience)
{
	for (uint64_t waited = 0;; waited += POLL) {
		if (igd_sequence_reached(platform_read_ram(ram_of(PAGE_MARKS) + 4 * id), mark))
			return true;
		if (waited >= patience)
			return false;
		platform_wait(POLL);
	}
}

bool gpu_wait(enum igd_engine_id id, uint64_t patience)
{
	return await_mark(id, rings[id].mark - 1, LONGEST_QUEUE) &&
	       await_mark(id, rings[id].mark, patience);
}

bool gpu_run(enum igd_engine_id id, const uint32_t *words, size_t count)
{
	gpu_submit(id, words, count);
	return gpu_wait(id, LONGEST_PROMPT);
}

bool gpu_run_batch(enum igd_engine_id id, uint32_t flags, const uint32_t *words, size_t count)
{
	gpu_put(ram_of(PAGE_BATCH), words, count);
	platform_write_ram(ram_of(PAGE_BATCH) + 4 * (uint32_t)count, MI_BATCH_BUFFER_END);
	return gpu_run(id, DWORDS(MI_BATCH_BUFFER_START | flags, address_of(PAGE_BATCH)));
}
