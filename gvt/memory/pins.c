#include "gvt/memory/pins.h"

#include "gvt/memory/area.h"
#include "gvt/memory/ggtt.h"

#define SLOT_SIZE (PIN_SLOT_PAGES * PAGE_SIZE)
#define NO_SLOT	  PIN_SLOTS

static gma_t slot_address(const struct vgpu *vgpu, const struct pins *pins, unsigned index)
{
	return vgpu_area(vgpu, AREA_SLOTS + (pins->engine * PIN_SLOTS + index) * SLOT_SIZE);
}

/* The link that names the slot for these entries, or the zero that ends their bucket. */
static uint16_t *find_link(struct pin_pool *pool, uint64_t entries)
{
	uint16_t *link = &pool->buckets[entries / PAGE_SIZE % PIN_SLOTS];

	while (*link && pool->slots[*link - 1].entries != entries)
		link = &pool->slots[*link - 1].next;
	return link;
}

/* Takes a row of slots that no workload holds, in turn, so that a mapping lasts as long as it can.
 */
static unsigned take_slots(struct pin_pool *pool, unsigned count)
{
	unsigned found = 0;

	for (unsigned tried = 0; found < count; tried++) {
		if (tried == PIN_SLOTS + count)
			return NO_SLOT;
		if (pool->hand == PIN_SLOTS)
			pool->hand = found = 0;
		found = pool->slots[pool->hand++].users ? 0 : found + 1;
	}
	for (unsigned index = pool->hand - count; index < pool->hand; index++) {
		struct pin_slot *slot = &pool->slots[index];

		if (slot->listed)
			*find_link(pool, slot->entries) = slot->next;
		*slot = (struct pin_slot){.stale = true};
	}
	return pool->hand - count;
}

static void hold_slot(struct pin_pool *pool, struct pins *pins, unsigned index)
{
	uint64_t *word = &pins->slots[index / 64];

	if (!(*word & BIT64(index % 64)))
		pool->slots[index].users++;
	*word |= BIT64(index % 64);
	pins->needs_invalidation |= pool->slots[index].stale;
}

static bool holds_every_slot(const struct pins *pins)
{
	for (size_t word = 0; word < ARRAY_SIZE(pins->slots); word++)
		if (pins->slots[word] != UINT64_MAX)
			return false;
	return true;
}

static unsigned map_slot(struct vgpu *vgpu, const struct pins *pins, uint64_t entries)
{
	struct pin_pool *pool = &vgpu->pin_pools[pins->engine];
	unsigned index = take_slots(pool, 1);

	if (index == NO_SLOT)
		return NO_SLOT;

	gma_t address = slot_address(vgpu, pins, index);

	igd_ggtt_set(address, ggtt_translate(vgpu, (uint32_t)entries));
	igd_ggtt_set(gma_add(address, PAGE_SIZE), ggtt_translate(vgpu, (uint32_t)(entries >> 32)));
	igd_ggtt_post_flush();
	pool->slots[index].entries = entries;
	pool->slots[index].listed = true;
	*find_link(pool, entries) = (uint16_t)(index + 1);
	return index;
}

enum pin_result pin_range(struct vgpu *vgpu, struct pins *pins, vgma_t address, uint32_t size,
			  gma_t *host)
{
	struct pin_pool *pool = &vgpu->pin_pools[pins->engine];
	uint32_t offset = address.raw % PAGE_SIZE;

	*host = GMA(0);
	if (size > PAGE_SIZE || !ggtt_owns(vgpu, address, size))
		return PIN_FOREIGN;

	uint64_t entries = ggtt_load_entry(vgpu, address);

	if (offset + size > PAGE_SIZE)
		entries |= (uint64_t)ggtt_load_entry(vgpu, vgma_add(address, PAGE_SIZE)) << 32;

	unsigned known = *find_link(pool, entries);
	unsigned index = known ? known - 1 : map_slot(vgpu, pins, entries);

	if (index == NO_SLOT)
		return holds_every_slot(pins) ? PIN_FULL : PIN_BUSY;
	hold_slot(pool, pins, index);
	*host = gma_add(slot_address(vgpu, pins, index), offset);
	return PIN_DONE;
}

bool pin_pages(struct vgpu *vgpu, struct pins *pins, const gpa_t *pages, unsigned count,
	       gma_t *host)
{
	struct pin_pool *pool = &vgpu->pin_pools[pins->engine];
	unsigned slots = count / PIN_SLOT_PAGES + 1;
	unsigned first = slots <= PIN_SLOTS ? take_slots(pool, slots) : NO_SLOT;

	if (first == NO_SLOT)
		return false;
	*host = slot_address(vgpu, pins, first);
	for (unsigned index = 0; index < slots * PIN_SLOT_PAGES; index++) {
		const void *page = index < count ? vgpu_guest_page(vgpu, pages[index]) : NULL;

		igd_ggtt_set(gma_add(*host, index * (uint32_t)PAGE_SIZE),
			     page ? igd_pte(memory_to_hpa(page), PTE_WRITE_BACK)
				  : vgpu->scratch_entry);
	}
	igd_ggtt_post_flush();
	for (unsigned index = first; index < first + slots; index++)
		hold_slot(pool, pins, index);
	return true;
}

void pins_release(struct vgpu *vgpu, struct pins *pins, bool completed)
{
	struct pin_pool *pool = &vgpu->pin_pools[pins->engine];

	for (size_t word = 0; word < ARRAY_SIZE(pins->slots); word++) {
		for (uint64_t held = pins->slots[word]; held; held &= held - 1) {
			struct pin_slot *slot =
				&pool->slots[word * 64 + (size_t)__builtin_ctzll(held)];

			slot->users--;
			slot->stale &= !completed;
		}
	}
	for (unsigned held = pins->directories; held; held &= held - 1)
		vgpu->ppgtt->directories[__builtin_ctz(held)].holders--;
	for (unsigned held = pins->contexts; held; held &= held - 1)
		vgpu->contexts->slots[__builtin_ctz(held)].holders--;
	*pins = (struct pins){.engine = pins->engine};
}

bool pins_create(struct vgpu *vgpu)
{
	vgpu->pin_pools = vgpu_alloc(vgpu, IGD_ENGINES * sizeof(struct pin_pool));
	return vgpu->pin_pools != NULL;
}

void pins_destroy(struct vgpu *vgpu)
{
	memory_free(vgpu->pin_pools, IGD_ENGINES * sizeof(struct pin_pool));
	igd_ggtt_clear(vgpu_area(vgpu, AREA_SLOTS), PIN_AREA_SIZE);
}
