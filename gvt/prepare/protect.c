#include "gvt/prepare/protect.h"

#include "drivers/igd/engine.h"
#include "gvt/memory/ggtt.h"
#include "lib/string.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_protected(record, protection)                          \
	for (const struct protected_page *record = (protection)->pages; \
	     record < (protection)->pages + (protection)->count; record++)
/* NOLINTEND(bugprone-macro-parentheses) */

static uint32_t offset_of(const struct protected_page *record)
{
	return record->address.raw % PAGE_SIZE;
}

static void release(struct vgpu *vgpu, unsigned index)
{
	struct protection *protection = &vgpu->protection;
	gpa_t page = protection->pages[index].page;

	protection->pages[index] = protection->pages[--protection->count];
	vgpu_untrack(vgpu, page);
}

static void release_from(struct vgpu *vgpu, unsigned first)
{
	while (vgpu->protection.count > first)
		release(vgpu, vgpu->protection.count - 1);
}

static bool matches(struct vgpu *vgpu, unsigned first, const uint8_t *audited)
{
	for (unsigned index = first; index < vgpu->protection.count; index++) {
		const struct protected_page *record = &vgpu->protection.pages[index];
		const uint8_t *page = vgpu_guest_page(vgpu, record->page);

		if (memcmp(page + offset_of(record), audited, record->size) != 0)
			return false;
		audited += record->size;
	}
	return true;
}

bool protect_batch(struct vgpu *vgpu, struct pins *pins, uint32_t batch, vgma_t address,
		   const void *audited, size_t size, gma_t *host)
{
	struct protection *protection = &vgpu->protection;
	enum igd_engine_id id = pins->engine;
	unsigned first = protection->count;
	uint32_t offset = address.raw % PAGE_SIZE;
	gpa_t pages[PROTECTED_PAGES];

	if (first + size / PAGE_SIZE + 2 > PROTECTED_PAGES)
		return false;
	while (size) {
		uint16_t part = (uint16_t)MIN(size, PAGE_SIZE - address.raw % PAGE_SIZE);
		gpa_t page = entry_page(ggtt_read(vgpu, address), PTE_HIGH_ADDRESS);

		/* The guest may have changed the entry since the audit. */
		if (!vgpu_guest_page(vgpu, page))
			break;
		pages[protection->count - first] = page;
		protection->pages[protection->count++] = (struct protected_page){
			page, address, part, (uint8_t)id, batch, vgpu->rings[id].dispatched + 1};
		vgpu->hypervisor->track_writes(vgpu->vm, page, true);
		address = vgma_add(address, part);
		size -= part;
	}
	vgpu->hypervisor->commit_tracking(vgpu->vm);
	if (!size && matches(vgpu, first, audited) &&
	    pin_pages(vgpu, pins, pages, protection->count - first, host)) {
		*host = gma_add(*host, offset);
		return true;
	}
	release_from(vgpu, first);
	return false;
}

/* The guest can see that a batch is over, and reuse it, before its request has been retired. */
static bool has_finished(const struct vgpu *vgpu, const struct protected_page *record)
{
	return record->request <= vgpu->rings[record->engine].retired ||
	       igd_sequence_reached(igd_engine_read_mark(record->engine, IGD_MARK_BATCH),
				    record->batch);
}

NOINLINE void protect_release_finished(struct vgpu *vgpu)
{
	for (unsigned index = vgpu->protection.count; index--;)
		if (has_finished(vgpu, &vgpu->protection.pages[index]))
			release(vgpu, index);
}

void protect_destroy(struct vgpu *vgpu)
{
	release_from(vgpu, 0);
}

bool protect_tracks(const struct vgpu *vgpu, gpa_t page)
{
	for_each_protected(record, &vgpu->protection)
		if (record->page.raw == page.raw)
			return true;
	return false;
}

static bool end_guest(struct vgpu *vgpu, const struct protected_page *record)
{
	vgpu_refuse(vgpu, GVT_REFUSED_BATCH_CHANGED, "a change to the batch at",
		    record->address.raw);
	vgpu_end(vgpu, "it changed GPU commands that it had submitted");
	return false;
}

bool protect_allows_write(struct vgpu *vgpu, gpa_t page, uint32_t offset, size_t size)
{
	for_each_protected(record, &vgpu->protection)
		if (record->page.raw == page.raw && offset < offset_of(record) + record->size &&
		    offset_of(record) < offset + size && !has_finished(vgpu, record))
			return end_guest(vgpu, record);
	return true;
}
