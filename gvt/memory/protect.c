#include "gvt/memory/protect.h"

#include "drivers/igd/engine.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "lib/string.h"

/* The commands on one page. */
struct protected_page {
	gpa_t page;
	vgma_t address;
	uint16_t size;
	uint8_t engine;
	uint32_t mark; /* what the engine's batch mark holds once they have run */
	uint64_t workload;
};

struct protection {
	struct protected_page pages[PROTECTED_PAGES];
	unsigned count;
	uint32_t last_marks[IGD_ENGINES];
};

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_protected(record, protection)                          \
	for (const struct protected_page *record = (protection)->pages; \
	     record < (protection)->pages + (protection)->count; record++)
/* NOLINTEND(bugprone-macro-parentheses) */

static uint32_t offset_of(const struct protected_page *record)
{
	return record->address.raw % PAGE_SIZE;
}

void vgpu_untrack(struct vgpu *vgpu, gpa_t page)
{
	for_each_protected(record, vgpu->protection)
		if (record->page.raw == page.raw)
			return;
	if (!ppgtt_tracks(vgpu, page))
		vgpu->hypervisor->track_writes(vgpu->vm, page, false);
}

static void release(struct vgpu *vgpu, unsigned index)
{
	struct protection *protection = vgpu->protection;
	gpa_t page = protection->pages[index].page;

	protection->pages[index] = protection->pages[--protection->count];
	vgpu_untrack(vgpu, page);
}

static void release_from(struct vgpu *vgpu, unsigned first)
{
	while (vgpu->protection->count > first)
		release(vgpu, vgpu->protection->count - 1);
}

static bool matches(struct vgpu *vgpu, unsigned first, const uint8_t *audited)
{
	for (unsigned index = first; index < vgpu->protection->count; index++) {
		const struct protected_page *record = &vgpu->protection->pages[index];
		const uint8_t *page = vgpu_guest_page(vgpu, record->page);

		if (memcmp(page + offset_of(record), audited, record->size) != 0)
			return false;
		audited += record->size;
	}
	return true;
}

/* Lists the batch's pages and tracks them. False if the guest has unmapped one since the audit. */
static bool track_pages(struct vgpu *vgpu, enum igd_engine_id id,
			const struct protected_batch *batch, gpa_t *pages)
{
	struct protection *protection = vgpu->protection;
	vgma_t address = batch->address;

	for (uint32_t left = batch->size; left; pages++) {
		uint16_t part = (uint16_t)MIN(left, PAGE_SIZE - address.raw % PAGE_SIZE);

		*pages = entry_page(ggtt_read(vgpu, address), PTE_HIGH_ADDRESS);
		if (!vgpu_guest_page(vgpu, *pages))
			return false;
		protection->pages[protection->count++] = (struct protected_page){
			*pages, address, part, (uint8_t)id, batch->mark, batch->workload};
		vgpu->hypervisor->track_writes(vgpu->vm, *pages, true);
		address = vgma_add(address, part);
		left -= part;
	}
	vgpu->hypervisor->commit_tracking(vgpu->vm);
	return true;
}

static const uint32_t *mark_of(const struct vgpu *vgpu, enum igd_engine_id id)
{
	return &vgpu_saved_page(vgpu)->batch_marks[id];
}

bool protect_batch(struct vgpu *vgpu, struct pins *pins, struct protected_batch *batch)
{
	struct protection *protection = vgpu->protection;
	unsigned first = protection->count;
	gpa_t pages[PROTECTED_PAGES];

	if (first + batch->size / PAGE_SIZE + 2 > PROTECTED_PAGES)
		return false;
	batch->mark = ++protection->last_marks[pins->engine];
	batch->mark_address = igd_buffer_address(&vgpu->saved, mark_of(vgpu, pins->engine));
	if (!track_pages(vgpu, pins->engine, batch, pages) ||
	    !matches(vgpu, first, batch->audited) ||
	    !pin_pages(vgpu, pins, pages, protection->count - first, &batch->pinned)) {
		release_from(vgpu, first);
		return false;
	}
	batch->pinned = gma_add(batch->pinned, batch->address.raw % PAGE_SIZE);
	return true;
}

/* The guest can see that a batch is over, and reuse it, before its workload has been retired. */
static bool has_finished(const struct vgpu *vgpu, const struct protected_page *record)
{
	return igd_sequence_reached(
		__atomic_load_n(mark_of(vgpu, record->engine), __ATOMIC_ACQUIRE), record->mark);
}

void protect_release(struct vgpu *vgpu, enum igd_engine_id id, uint64_t workload)
{
	for (unsigned index = vgpu->protection->count; index--;) {
		const struct protected_page *record = &vgpu->protection->pages[index];

		if (record->engine == id && record->workload == workload)
			release(vgpu, index);
	}
}

void protect_release_finished(struct vgpu *vgpu)
{
	for (unsigned index = vgpu->protection->count; index--;)
		if (has_finished(vgpu, &vgpu->protection->pages[index]))
			release(vgpu, index);
}

bool protect_create(struct vgpu *vgpu)
{
	vgpu->protection = vgpu_alloc(vgpu, sizeof(*vgpu->protection));
	return vgpu->protection != NULL;
}

void protect_destroy(struct vgpu *vgpu)
{
	memory_free(vgpu->protection, sizeof(*vgpu->protection));
}

bool protect_allows_write(struct vgpu *vgpu, gpa_t page, uint32_t offset, size_t size)
{
	for_each_protected(record, vgpu->protection) {
		if (record->page.raw == page.raw && offset < offset_of(record) + record->size &&
		    offset_of(record) < offset + size && !has_finished(vgpu, record)) {
			vgpu_refuse(vgpu, GVT_REFUSED_BATCH_CHANGED, "a change to the batch at",
				    record->address.raw);
			vgpu_end(vgpu, "it changed GPU commands that it had submitted");
			return false;
		}
	}
	return true;
}
