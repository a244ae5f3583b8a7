/* A directory is a run of the guest's GGTT entries. Each use compares them with a snapshot. */
#include "gvt/memory/ppgtt.h"

#include "gvt/memory/area.h"
#include "gvt/memory/ggtt.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_directory(directory, ppgtt)                     \
	for (struct directory *directory = (ppgtt)->directories; \
	     directory < (ppgtt)->directories + PPGTT_DIRECTORIES; directory++)
/* NOLINTEND(bugprone-macro-parentheses) */

static uint32_t scratch_pde(const struct ppgtt *ppgtt)
{
	return igd_pde(memory_to_hpa(ppgtt->scratch_table));
}

static unsigned number_of(const struct vgpu *vgpu, const struct directory *directory)
{
	return (unsigned)(directory - vgpu->ppgtt->directories);
}

bool ppgtt_create(struct vgpu *vgpu)
{
	struct ppgtt *ppgtt = vgpu_alloc(vgpu, sizeof(*ppgtt));

	if (!ppgtt)
		return false;
	vgpu->ppgtt = ppgtt;
	ppgtt->scratch_table = vgpu_alloc_for_gpu(vgpu, PAGE_SIZE);
	if (!ppgtt->scratch_table)
		return false;
	for (unsigned index = 0; index < TABLE_ENTRIES; index++)
		ppgtt->scratch_table[index] = vgpu->scratch_entry;
	for_each_directory(directory, ppgtt) {
		directory->guest = NO_DIRECTORY;
		directory->shadow = vgpu_area(vgpu, AREA_DIRECTORIES + number_of(vgpu, directory) *
									       IGD_DIRECTORY_SIZE);
		igd_ggtt_fill(directory->shadow, IGD_DIRECTORY_SIZE, scratch_pde(ppgtt));
	}
	return true;
}

void ppgtt_destroy(struct vgpu *vgpu)
{
	if (!vgpu->ppgtt)
		return;
	igd_ggtt_clear(vgpu_area(vgpu, AREA_DIRECTORIES), PPGTT_DIRECTORIES * IGD_DIRECTORY_SIZE);
	tables_destroy(vgpu);
	igd_memory_free(vgpu->ppgtt->scratch_table, PAGE_SIZE);
	memory_free(vgpu->ppgtt, sizeof(*vgpu->ppgtt));
}

static void set_shadow_entry(const struct directory *directory, unsigned index, uint32_t entry)
{
	igd_ggtt_set(gma_add(directory->shadow, index * (uint32_t)PAGE_SIZE), entry);
}

/* False if the entry is absent or names no RAM. */
static bool guest_table(struct vgpu *vgpu, const struct directory *directory, unsigned index,
			gpa_t *page)
{
	uint32_t entry = directory->seen[index];

	*page = entry_page(entry, PDE_HIGH_ADDRESS);
	return (entry & ENTRY_VALID) && vgpu_guest_page(vgpu, *page);
}

/* Takes a new snapshot, and lets go of the tables that it no longer names. */
static void read_entries(struct vgpu *vgpu, struct directory *directory)
{
	directory->length = 0;
	for (uint32_t index = 0; index < DIRECTORY_ENTRIES; index++) {
		vgma_t address = vgma_add(directory->guest, index * (uint32_t)PAGE_SIZE);
		struct shadow_table *table = directory->tables[index];
		bool owned = directory->guest.raw != NO_DIRECTORY.raw &&
			     index == directory->length && ggtt_owns(vgpu, address, PAGE_SIZE);
		gpa_t page;

		directory->length += owned;
		directory->seen[index] = owned ? ggtt_load_entry(vgpu, address) : 0;
		if (!table ||
		    (guest_table(vgpu, directory, index, &page) && page.raw == table->page.raw))
			continue;
		set_shadow_entry(directory, index, scratch_pde(vgpu->ppgtt));
		directory->tables[index] = NULL;
		table_put(vgpu, table, number_of(vgpu, directory));
	}
	directory->unpublished = true;
	igd_ggtt_post_flush();
}

/* False if the pool ran out. */
static bool list_tables(struct vgpu *vgpu, struct directory *directory)
{
	gpa_t page;

	directory->stale = true;
	read_entries(vgpu, directory);
	for (unsigned index = 0; index < DIRECTORY_ENTRIES; index++) {
		if (directory->tables[index] || !guest_table(vgpu, directory, index, &page))
			continue;
		directory->tables[index] = table_get(vgpu, page, number_of(vgpu, directory));
		if (!directory->tables[index])
			return false;
	}
	directory->stale = false;
	return true;
}

/* Only once every table has been filled, since a request in flight may be using the shadow. */
static void publish(struct vgpu *vgpu, struct directory *directory)
{
	for (unsigned index = 0; index < DIRECTORY_ENTRIES; index++)
		if (directory->tables[index])
			set_shadow_entry(directory, index,
					 igd_pde(memory_to_hpa(directory->tables[index]->entries)));
	igd_ggtt_post_flush();
	directory->version = ++vgpu->ppgtt->clock;
	directory->unpublished = false;
}

static struct directory *choose_shadow(struct vgpu *vgpu, vgma_t guest)
{
	struct directory *oldest = NULL;

	for_each_directory(directory, vgpu->ppgtt)
		if (directory->guest.raw == guest.raw)
			return directory;
	for_each_directory(directory, vgpu->ppgtt)
		if (!directory->holders && (!oldest || directory->last_used < oldest->last_used))
			oldest = directory;
	if (oldest) {
		oldest->guest = guest;
		oldest->stale = true;
	}
	return oldest;
}

/* Frees the tables of every other directory that no workload holds. */
static void make_room(struct vgpu *vgpu, const struct directory *keep)
{
	for_each_directory(directory, vgpu->ppgtt) {
		if (directory == keep || directory->holders)
			continue;
		directory->guest = NO_DIRECTORY;
		read_entries(vgpu, directory);
	}
}

static bool holds(const struct vgpu *vgpu, const struct pins *pins,
		  const struct directory *directory)
{
	return pins->directories & BIT(number_of(vgpu, directory));
}

static bool others_hold_any(struct vgpu *vgpu, const struct pins *pins)
{
	for_each_directory(directory, vgpu->ppgtt)
		if (directory->holders > holds(vgpu, pins, directory))
			return true;
	return false;
}

static bool has_changed(const struct vgpu *vgpu, const struct directory *directory)
{
	return directory->stale || ggtt_next_change(vgpu, directory->guest, directory->seen, 0,
						    directory->length) != directory->length;
}

enum ppgtt_result ppgtt_load(struct vgpu *vgpu, vgma_t guest, struct pins *pins,
			     struct directory **loaded)
{
	if (guest.raw != NO_DIRECTORY.raw && !ggtt_owns(vgpu, guest, PAGE_SIZE))
		return PPGTT_FOREIGN;

	struct directory *directory = choose_shadow(vgpu, guest);

	if (!directory)
		return PPGTT_BUSY;
	if (unlikely(has_changed(vgpu, directory)) && !list_tables(vgpu, directory)) {
		make_room(vgpu, directory);
		if (!list_tables(vgpu, directory))
			return others_hold_any(vgpu, pins) ? PPGTT_BUSY : PPGTT_TOO_LARGE;
	}

	/* It is held from the first step on, so that another engine cannot undo the work. */
	directory->last_used = ++vgpu->ppgtt->clock;
	directory->holders += !holds(vgpu, pins, directory);
	pins->directories |= BIT(number_of(vgpu, directory));
	if (!tables_reconcile(vgpu, directory->tables, number_of(vgpu, directory)))
		return PPGTT_UNFINISHED;
	if (unlikely(directory->unpublished))
		publish(vgpu, directory);
	*loaded = directory;
	return PPGTT_LOADED;
}

void ppgtt_prepare(struct vgpu *vgpu, vgma_t guest)
{
	struct directory *directory;
	struct pins pins = {0};

	ppgtt_load(vgpu, guest, &pins, &directory);
	pins_release(vgpu, &pins, false);
}
