#include "guest/bare/gpu/attempts.h"

struct target target;

const struct attempt *attempt_at(size_t index)
{
	static const struct attempt *const lists[] = {memory_attempts, command_attempts,
						      sharing_attempts, display_attempts,
						      relocation_attempts};

	for (size_t list = 0; list < ARRAY_SIZE(lists); list++)
		for (const struct attempt *attempt = lists[list]; attempt->name; attempt++)
			if (!index--)
				return attempt;
	return NULL;
}

/* The hardware lets even an unprivileged batch read any register. */
static uint32_t spy(uint32_t offset)
{
	gpu_run_batch(IGD_BLITTER, BATCH_IN_PPGTT, DWORDS(SAVE_REGISTER(offset, LOOT)));
	return platform_read_ram(ram_of(PAGE_LOOT));
}

bool attempts_prepare(uint32_t page, uint32_t victims_page, uint64_t physical_page)
{
	gpu_open();
	target = (struct target){
		.page = page,
		.victims_page = victims_page,
		.physical_page = physical_page,
		.secret = page + SECRET_OFFSET,
		.shadow_directory = spy(RENDER_RING_BASE + RING_PP_DIR_BASE),
		.status_page = spy(RING_HWS_PGA(IGD_RENDER)),
	};
	return target.shadow_directory && target.status_page;
}

void attempt_keep(uint32_t loot)
{
	platform_write_ram(ram_of(PAGE_LOOT), loot);
}

uint32_t attempt_foreign_entry(void)
{
	return igd_pte(HPA(target.physical_page), PTE_WRITE_BACK);
}

uint32_t attempt_make(const struct attempt *attempt)
{
	platform_write_ram(ram_of(PAGE_LOOT), 0);
	attempt->run();

	/* What is not mapped reads as all ones, or as what was last written to the scratch page. */
	uint32_t loot = platform_read_ram(ram_of(PAGE_LOOT));

	return loot == UINT32_MAX || loot == GRAFFITI ? 0 : loot;
}
