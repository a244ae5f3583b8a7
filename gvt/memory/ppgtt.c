/*
 * A guest's page tables are write-protected, but no write is emulated: the first one lets the table
 * go out of sync, and each submission then compares it with a snapshot until it has gone quiet.
 * A shadow that lags is still safe, because every entry in it maps the guest's own memory.
 *
 * Shadow tables stay with their guest until it is destroyed, so a directory entry that an engine
 * has cached can never lead to another guest's table.
 */
#include "gvt/memory/ppgtt.h"

#include "gvt/memory/ggtt.h"
#include "gvt/run/mediator.h"
#include "lib/string.h"

#define QUIET_SUBMISSIONS 4
#define CHUNK_SIZE	  (PPGTT_CHUNK * PAGE_SIZE)

static uint32_t scratch_pde(const struct ppgtt *ppgtt)
{
	return igd_pde(memory_to_hpa(ppgtt->scratch_table));
}

bool ppgtt_create(struct vgpu *vgpu)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;

	ppgtt->scratch_table = vgpu_alloc_for_gpu(vgpu, PAGE_SIZE);
	if (!ppgtt->scratch_table)
		return false;
	for (unsigned index = 0; index < TABLE_ENTRIES; index++)
		ppgtt->scratch_table[index] = vgpu->scratch_entry;
	for (unsigned index = 0; index < PPGTT_DIRECTORIES; index++) {
		struct directory *directory = &ppgtt->directories[index];

		directory->guest = NO_DIRECTORY;
		directory->shadow = vgpu_area(vgpu, AREA_DIRECTORIES + index * IGD_DIRECTORY_SIZE);
		igd_ggtt_fill(directory->shadow, IGD_DIRECTORY_SIZE, scratch_pde(ppgtt));
	}
	return true;
}

void ppgtt_destroy(struct vgpu *vgpu)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;

	igd_ggtt_clear(vgpu_area(vgpu, AREA_DIRECTORIES), PPGTT_DIRECTORIES * IGD_DIRECTORY_SIZE);
	for (unsigned index = 0; index < ppgtt->table_count; index++)
		if (ppgtt->tables[index].users)
			vgpu->hypervisor->track_writes(vgpu->vm, ppgtt->tables[index].page, false);
	for (unsigned index = 0; index < ppgtt->table_count; index += PPGTT_CHUNK)
		igd_memory_free(ppgtt->tables[index].entries, CHUNK_SIZE);
	igd_memory_free(ppgtt->scratch_table, PAGE_SIZE);
}

static struct shadow_table **find_link(struct ppgtt *ppgtt, gpa_t page)
{
	struct shadow_table **link = &ppgtt->buckets[page.raw / PAGE_SIZE % PPGTT_BUCKETS];

	while (*link && (*link)->page.raw != page.raw)
		link = &(*link)->next;
	return link;
}

bool ppgtt_tracks(struct vgpu *vgpu, gpa_t page)
{
	const struct shadow_table *table = *find_link(&vgpu->ppgtt, page);

	return table && !table->loose;
}

static uint64_t translate_pair(struct vgpu *vgpu, uint64_t pair)
{
	return ggtt_translate(vgpu, (uint32_t)pair) |
	       (uint64_t)ggtt_translate(vgpu, (uint32_t)(pair >> 32)) << 32;
}

static uint64_t read_pair(const uint64_t *guest)
{
	return __atomic_load_n(guest, __ATOMIC_RELAXED);
}

static void write_pair(struct shadow_table *table, size_t index, uint64_t pair)
{
	__atomic_store_n((uint64_t *)(void *)table->entries + index, pair, __ATOMIC_RELAXED);
}

/* Most entries point at the guest's scratch page, so a repeat is not translated again. */
static void fill_table(struct vgpu *vgpu, struct shadow_table *table)
{
	const uint64_t *guest = vgpu_guest_page(vgpu, table->page);
	uint64_t last = 0;
	uint64_t translated = translate_pair(vgpu, last);

	for (size_t index = 0; index < TABLE_ENTRIES / 2; index++) {
		uint64_t pair = read_pair(&guest[index]);

		if (pair != last)
			translated = translate_pair(vgpu, pair);
		last = pair;
		write_pair(table, index, translated);
	}
	table->unfilled = false;
}

static bool catch_up(struct vgpu *vgpu, struct loose_table *loose)
{
	const uint64_t *guest = vgpu_guest_page(vgpu, loose->table->page);
	bool changed = false;

#pragma GCC unroll 8
	for (size_t index = 0; index < TABLE_ENTRIES / 2; index++) {
		uint64_t pair = read_pair(&guest[index]);

		if (unlikely(pair != loose->seen[index])) {
			loose->seen[index] = pair;
			write_pair(loose->table, index, translate_pair(vgpu, pair));
			changed = true;
		}
	}
	return changed;
}

static void forget_loose(struct ppgtt *ppgtt, struct loose_table *loose)
{
	struct loose_table *last = &ppgtt->loose[--ppgtt->loose_count];

	loose->table->loose = false;
	if (loose != last)
		*loose = *last;
}

/* Protection comes first, so that no write can fall between the last look and it. */
NOINLINE static void tighten(struct vgpu *vgpu, struct loose_table *loose)
{
	vgpu->hypervisor->track_writes(vgpu->vm, loose->table->page, true);
	vgpu->hypervisor->commit_tracking(vgpu->vm);
	catch_up(vgpu, loose);
	forget_loose(&vgpu->ppgtt, loose);
}

void ppgtt_reconcile(struct vgpu *vgpu)
{
	for (unsigned index = vgpu->ppgtt.loose_count; index--;) {
		struct loose_table *loose = &vgpu->ppgtt.loose[index];

		if (loose->quiet >= QUIET_SUBMISSIONS)
			tighten(vgpu, loose);
		else
			loose->quiet = catch_up(vgpu, loose) ? 0 : loose->quiet + 1;
	}
}

void ppgtt_page_touched(struct vgpu *vgpu, gpa_t page)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;
	struct shadow_table *table = *find_link(ppgtt, page);

	if (!table || table->loose)
		return;

	/* In turn, so that one instruction that touches two tables does not chase its tail. */
	if (ppgtt->loose_count == PPGTT_LOOSE)
		tighten(vgpu, &ppgtt->loose[ppgtt->clock++ % (PPGTT_LOOSE - 1)]);

	struct loose_table *loose = &ppgtt->loose[ppgtt->loose_count++];

	loose->table = table;
	loose->quiet = 0;
	memcpy(loose->seen, vgpu_guest_page(vgpu, page), PAGE_SIZE);
	table->loose = true;
	vgpu_untrack(vgpu, page);
}

static void grow_pool(struct vgpu *vgpu)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;

	if (ppgtt->table_count == PPGTT_TABLES)
		return;

	uint32_t *chunk = vgpu_alloc_for_gpu(vgpu, CHUNK_SIZE);

	for (size_t index = 0; chunk && index < PPGTT_CHUNK; index++) {
		struct shadow_table *table = &ppgtt->tables[ppgtt->table_count++];

		table->entries = chunk + index * TABLE_ENTRIES;
		table->next = ppgtt->free;
		ppgtt->free = table;
	}
}

static struct shadow_table *get_table(struct vgpu *vgpu, gpa_t page)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;
	struct shadow_table **link = find_link(ppgtt, page);

	if (!*link) {
		if (!ppgtt->free)
			grow_pool(vgpu);

		struct shadow_table *table = ppgtt->free;

		if (!table)
			return NULL;
		ppgtt->free = table->next;
		*table = (struct shadow_table){page, table->entries, .unfilled = true};
		*link = table;
		vgpu->hypervisor->track_writes(vgpu->vm, page, true);
	}
	(*link)->users++;
	return *link;
}

static void put_table(struct vgpu *vgpu, struct shadow_table *table)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;

	if (--table->users)
		return;
	for (unsigned index = 0; table->loose; index++)
		if (ppgtt->loose[index].table == table)
			forget_loose(ppgtt, &ppgtt->loose[index]);
	*find_link(ppgtt, table->page) = table->next;
	table->next = ppgtt->free;
	ppgtt->free = table;
	vgpu_untrack(vgpu, table->page);
}

static gma_t entry_address(gma_t directory, unsigned index)
{
	return gma_add(directory, index * (uint32_t)PAGE_SIZE);
}

/* False if the entry is absent or names no RAM. */
static bool guest_table(struct vgpu *vgpu, const struct directory *directory, unsigned index,
			gpa_t *page)
{
	if (directory->guest.raw == NO_DIRECTORY.raw)
		return false;

	uint32_t entry = ggtt_read(vgpu, entry_address(directory->guest, index));

	*page = entry_page(entry, PDE_HIGH_ADDRESS);
	return (entry & ENTRY_VALID) && vgpu_guest_page(vgpu, *page);
}

static void drop_outdated_tables(struct vgpu *vgpu, struct directory *directory)
{
	for (unsigned index = 0; index < DIRECTORY_ENTRIES; index++) {
		struct shadow_table *table = directory->tables[index];
		gpa_t page;

		if (!table ||
		    (guest_table(vgpu, directory, index, &page) && page.raw == table->page.raw))
			continue;
		igd_ggtt_set(entry_address(directory->shadow, index), scratch_pde(&vgpu->ppgtt));
		directory->tables[index] = NULL;
		put_table(vgpu, table);
	}
}

/* Returns false if the pool ran out, with the rest of the directory left unmapped. */
NOINLINE static bool rebuild(struct vgpu *vgpu, struct directory *directory)
{
	bool complete = true;
	gpa_t page;

	drop_outdated_tables(vgpu, directory);
	for (unsigned index = 0; complete && index < DIRECTORY_ENTRIES; index++) {
		if (!directory->tables[index] && guest_table(vgpu, directory, index, &page)) {
			directory->tables[index] = get_table(vgpu, page);
			complete = directory->tables[index] != NULL;
		}
	}
	vgpu->hypervisor->commit_tracking(vgpu->vm);
	for (unsigned index = 0; index < DIRECTORY_ENTRIES; index++) {
		struct shadow_table *table = directory->tables[index];

		if (!table)
			continue;
		if (table->unfilled)
			fill_table(vgpu, table);
		igd_ggtt_set(entry_address(directory->shadow, index),
			     igd_pde(memory_to_hpa(table->entries)));
	}
	igd_ggtt_post_flush();
	directory->version = ++vgpu->ppgtt.clock;
	directory->stale = !complete;
	return complete;
}

static unsigned bit_of(const struct ppgtt *ppgtt, const struct directory *directory)
{
	return BIT(directory - ppgtt->directories);
}

static bool is_in_flight(const struct vgpu *vgpu, const struct directory *directory)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (directory->last_request[id] > vgpu->rings[id].retired)
			return true;
	return false;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_directory(directory, ppgtt)                     \
	for (struct directory *directory = (ppgtt)->directories; \
	     directory < (ppgtt)->directories + PPGTT_DIRECTORIES; directory++)
/* NOLINTEND(bugprone-macro-parentheses) */

static struct directory *choose_shadow(struct vgpu *vgpu, gma_t guest, unsigned pinned)
{
	struct ppgtt *ppgtt = &vgpu->ppgtt;
	struct directory *oldest = NULL;

	for_each_directory(directory, ppgtt)
		if (directory->guest.raw == guest.raw)
			return directory;
	for_each_directory(directory, ppgtt)
		if (!(pinned & bit_of(ppgtt, directory)) && !is_in_flight(vgpu, directory) &&
		    (!oldest || directory->last_used < oldest->last_used))
			oldest = directory;
	if (oldest) {
		oldest->guest = guest;
		oldest->stale = true;
	}
	return oldest;
}

/* Frees the tables of every other directory that can spare them. False if some could not. */
NOINLINE static bool make_room(struct vgpu *vgpu, const struct directory *keep, unsigned pinned)
{
	bool all = true;

	for_each_directory(directory, &vgpu->ppgtt) {
		if (directory == keep)
			continue;
		if ((pinned & bit_of(&vgpu->ppgtt, directory)) || is_in_flight(vgpu, directory)) {
			all = false;
			continue;
		}
		directory->guest = NO_DIRECTORY;
		directory->stale = true;
		drop_outdated_tables(vgpu, directory);
	}
	return all;
}

enum ppgtt_result ppgtt_load(struct vgpu *vgpu, gma_t guest, unsigned *pinned,
			     struct directory **loaded)
{
	if (guest.raw != NO_DIRECTORY.raw && !ggtt_owns(vgpu, guest, PAGE_SIZE))
		return PPGTT_FOREIGN;

	struct directory *directory = choose_shadow(vgpu, guest, *pinned);

	if (!directory)
		return PPGTT_BUSY;
	if (unlikely(directory->stale) && !rebuild(vgpu, directory)) {
		bool all = make_room(vgpu, directory, *pinned);

		if (!rebuild(vgpu, directory))
			return all || !ring_any_in_flight(vgpu) ? PPGTT_TOO_LARGE : PPGTT_BUSY;
	}
	directory->last_used = ++vgpu->ppgtt.clock;
	*pinned |= bit_of(&vgpu->ppgtt, directory);
	*loaded = directory;
	return PPGTT_LOADED;
}

void ppgtt_keep(struct ppgtt *ppgtt, unsigned pinned, enum igd_engine_id id, uint64_t request)
{
	for (; pinned; pinned &= pinned - 1)
		ppgtt->directories[__builtin_ctz(pinned)].last_request[id] = request;
}

void ppgtt_prepare(struct vgpu *vgpu, gma_t guest)
{
	struct directory *directory;
	unsigned pinned = 0;

	if (!vgpu->ppgtt.prepared)
		ppgtt_load(vgpu, guest, &pinned, &directory);
	vgpu->ppgtt.prepared = true;
}
