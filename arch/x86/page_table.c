#include "arch/x86/page_table.h"

#include "arch/x86/memory.h"

#define ENTRIES	    512
#define LEVEL_SMALL 0
#define LEVEL_LARGE 1
#define LEVEL_ROOT  3

/* Neighbouring entries are flushed together, or each cache line would be flushed eight times. */
struct run {
	const uint64_t *start;
	const uint64_t *end;
};

static uint64_t span_of(unsigned level)
{
	return PAGE_SIZE << (9 * level);
}

static unsigned index_of(uint64_t address, unsigned level)
{
	return (address >> (PAGE_SHIFT + 9 * level)) % ENTRIES;
}

static bool is_table(uint64_t entry, unsigned level)
{
	return level != LEVEL_SMALL && entry && !(entry & PAGE_ENTRY_LARGE);
}

static uint64_t *table_under(uint64_t entry)
{
	return memory_from_hpa(HPA(entry & PAGE_ENTRY_ADDRESS));
}

/* One store, because hardware may be walking the table. */
static void store(uint64_t *slot, uint64_t entry)
{
	__atomic_store_n(slot, entry, __ATOMIC_RELEASE);
}

static void *take_spare(struct page_table *table)
{
	void **page = table->spare;

	table->spare = *page;
	*page = NULL;
	return page;
}

/* Makes a page, if there is one, map what the entry does: nothing, or a large page's pieces. */
static uint64_t *fill_table(const struct page_table *table, uint64_t *page, uint64_t entry)
{
	if (!page)
		return NULL;
	for (unsigned i = 0; entry && i < ENTRIES; i++)
		page[i] = (entry & ~PAGE_ENTRY_LARGE) + i * PAGE_SIZE;
	if (table->unsnooped)
		memory_flush(page, PAGE_SIZE);
	return page;
}

/* Walks down to a level or to a leaf above it, and says which level it reached. */
static uint64_t *find_slot(const struct page_table *table, uint64_t address, unsigned *level)
{
	unsigned at = LEVEL_ROOT;
	uint64_t *slot = &table->root[index_of(address, at)];

	for (; at > *level && is_table(*slot, at); at--)
		slot = &table_under(*slot)[index_of(address, at - 1)];
	*level = at;
	return slot;
}

static bool add_table(const struct page_table *table, uint64_t *slot, uint64_t *page)
{
	if (!fill_table(table, page, *slot))
		return false;
	store(slot, memory_to_hpa(page).raw | table->table_flags);
	if (table->unsnooped)
		memory_flush(slot, sizeof(*slot));
	return true;
}

/* Adds a slot to the run that has yet to reach memory, or with NULL, sends that run there. */
static void note_written(const struct page_table *table, struct run *run, const uint64_t *slot)
{
	if (slot != run->end || (uintptr_t)slot % PAGE_SIZE == 0) {
		if (table->unsnooped && run->start)
			memory_flush(run->start, (size_t)(run->end - run->start) * sizeof(*slot));
		run->start = slot;
	}
	run->end = slot ? slot + 1 : NULL;
}

/* Gives a range the entries that start at first, or clears it if first is 0. */
static bool set_range(struct page_table *table, uint64_t address, uint64_t size, uint64_t first)
{
	struct run run = {0};
	uint64_t done = 0;

	while (done < size) {
		uint64_t here = address + done;
		uint64_t entry = first ? first + done : 0;
		unsigned level = LEVEL_SMALL;
		uint64_t *slot = find_slot(table, here, &level);
		uint64_t span = span_of(level);
		bool fits = span <= table->largest_page && size - done >= span &&
			    (here | (entry & PAGE_ENTRY_ADDRESS)) % span == 0;

		if (!entry && !*slot) {
			done += span - here % span;
		} else if (fits) {
			store(slot,
			      entry && level == LEVEL_LARGE ? entry | PAGE_ENTRY_LARGE : entry);
			note_written(table, &run, slot);
			done += span;
		} else if (!add_table(table, slot, memory_alloc(PAGE_SIZE))) {
			break;
		}
	}
	note_written(table, &run, NULL);
	return done >= size;
}

bool page_table_map(struct page_table *table, uint64_t address, hpa_t target, uint64_t size,
		    uint64_t flags)
{
	return set_range(table, address, align_up(size, PAGE_SIZE), target.raw | flags);
}

bool page_table_unmap(struct page_table *table, uint64_t address, uint64_t size)
{
	return set_range(table, address, align_up(size, PAGE_SIZE), 0);
}

/* Each entry is read once, so a large page that is being split is seen whole or in pieces. */
uint64_t page_table_entry(const struct page_table *table, uint64_t address)
{
	const uint64_t *page = table->root;

	for (unsigned level = LEVEL_ROOT;; level--) {
		uint64_t entry = __atomic_load_n(&page[index_of(address, level)], __ATOMIC_ACQUIRE);

		if (!is_table(entry, level))
			return entry;
		page = table_under(entry);
	}
}

bool page_table_create(struct page_table *table)
{
	table->spare = NULL;
	table->root = fill_table(table, memory_alloc(PAGE_SIZE), 0);
	return table->root;
}

bool page_table_reserve(struct page_table *table, size_t pages)
{
	while (pages--) {
		void **page = memory_alloc(PAGE_SIZE);

		if (!page)
			return false;
		*page = table->spare;
		table->spare = page;
	}
	return true;
}

void page_table_split(struct page_table *table, uint64_t address)
{
	unsigned level = LEVEL_LARGE;
	uint64_t *slot = find_slot(table, address, &level);

	if ((*slot & PAGE_ENTRY_LARGE) && table->spare)
		add_table(table, slot, take_spare(table));
}

/* NOLINTNEXTLINE(misc-no-recursion): four levels deep at most. */
static void free_tables(uint64_t *page, unsigned level)
{
	for (unsigned i = 0; level != LEVEL_SMALL && i < ENTRIES; i++)
		if (is_table(page[i], level))
			free_tables(table_under(page[i]), level - 1);
	memory_free(page, PAGE_SIZE);
}

void page_table_destroy(struct page_table *table)
{
	if (table->root)
		free_tables(table->root, LEVEL_ROOT);
	table->root = NULL;
	while (table->spare)
		memory_free(take_spare(table), PAGE_SIZE);
}
