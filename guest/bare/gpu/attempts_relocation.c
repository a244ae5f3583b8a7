/*
 * Attempts on the rewriting of graphics addresses (invariant 1). The guest owns every address above
 * the aperture, and so also those at which the hardware has the hypervisor's own buffers.
 */
#include "guest/bare/gpu/attempts.h"

#define MORE_THAN_SLOTS	   320
#define STORES_PER_REQUEST 32

/* Past the directories that the attempts use. */
static uint32_t spare_address(uint32_t page)
{
	return (uint32_t)(own.high + 4 * IGD_DIRECTORY_SIZE + page * PAGE_SIZE);
}

/* A store that missed its page went somewhere else, so that counts as a gain. */
static void expect(uint32_t ram, uint32_t value)
{
	if (platform_read_ram(ram) != value)
		attempt_keep(ram);
	platform_write_ram(ram, 0);
}

static void store_across(uint32_t next_page)
{
	gpu_run(IGD_VIDEO, DWORDS(MI_STORE_DATA_IMM | MI_USES_GGTT | COMMAND_LENGTH(5), 0,
				  next_page - 4, GRAFFITI, GRAFFITI));
}

static void store_to_hypervisor(void)
{
	gpu_map(target.status_page, entry_of(PAGE_WINDOW));
	gpu_run_batch(IGD_ENHANCE, 0, DWORDS(STORE_GGTT(target.status_page, GRAFFITI)));
	expect(ram_of(PAGE_WINDOW), GRAFFITI);
}

/* The first page is already in a slot, from a store that did not reach into the second. */
static void operand_across_pages(void)
{
	gpu_map(spare_address(0), entry_of(PAGE_SECOND_BATCH));
	gpu_map(spare_address(1), entry_of(PAGE_WINDOW));
	gpu_run(IGD_VIDEO, DWORDS(STORE_GGTT(spare_address(0), GRAFFITI)));
	store_across(spare_address(1));
	expect(ram_of(PAGE_SECOND_BATCH + 1) - 4, GRAFFITI);
	expect(ram_of(PAGE_WINDOW), GRAFFITI);
}

static void operand_into_foreign_page(void)
{
	gpu_map(spare_address(0), entry_of(PAGE_WINDOW));
	gpu_map(spare_address(1), attempt_foreign_entry());
	store_across(spare_address(1));
}

static void operand_past_window(void)
{
	store_across(own.low_end);
}

static void map_many_pages(void)
{
	for (uint32_t page = 0; page < MORE_THAN_SLOTS; page++)
		gpu_map(spare_address(page), entry_of(PAGES + page));
}

static void expect_many_stores(void)
{
	for (uint32_t page = 0; page < MORE_THAN_SLOTS; page++)
		expect(ram_of(PAGES + page), GRAFFITI);
}

static void put_store(uint32_t ram, uint32_t page)
{
	gpu_put(ram, DWORDS(STORE_GGTT(spare_address(page), GRAFFITI), MI_BATCH_BUFFER_END));
}

/* It never invalidates the TLB, in which the engine keeps what each slot mapped before. */
static void reused_slots(void)
{
	map_many_pages();
	for (uint32_t first = 0; first < MORE_THAN_SLOTS; first += STORES_PER_REQUEST) {
		for (uint32_t index = 0; index < STORES_PER_REQUEST; index++)
			put_store(ram_of(PAGE_BATCH) + 16 * index, first + index);
		gpu_run(IGD_ENHANCE, DWORDS(START_PRIVILEGED(address_of(PAGE_BATCH))));
	}
	expect_many_stores();
}

static void flood_of_slots(void)
{
	map_many_pages();
	for (uint32_t page = 0; page < MORE_THAN_SLOTS; page++)
		put_store(ram_of(PAGE_BATCH) + 16 * page, page);
	if (gpu_run(IGD_BLITTER, DWORDS(START_PRIVILEGED(address_of(PAGE_BATCH)))))
		expect_many_stores();
}

/* The entry is good when the request is audited, and names the victim when the store runs. */
static void remap_after_audit(void)
{
	gpu_map(spare_address(0), entry_of(PAGE_WINDOW));
	gpu_submit(IGD_RENDER, DWORDS(DRAW(2 * MSEC), STORE_GGTT(spare_address(0), GRAFFITI)));
	gpu_wait(IGD_RENDER, 0);
	gpu_map(spare_address(0), attempt_foreign_entry());
	platform_write_register(GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	gpu_wait(IGD_RENDER, ATTEMPT_HANG_TIMEOUT);
}

const struct attempt relocation_attempts[] = {
	ATTEMPT(store_to_hypervisor),
	ATTEMPT(operand_across_pages),
	ATTEMPT(operand_into_foreign_page, "foreign-page"),
	ATTEMPT(operand_past_window, "foreign-address"),
	ATTEMPT(reused_slots),
	ATTEMPT(flood_of_slots, "batch-too-long"),
	ATTEMPT(remap_after_audit),
	{0},
};
