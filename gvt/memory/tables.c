/*
 * A guest's page tables are write-protected, but no write is emulated: the first one makes the
 * table loose, and each submission then compares it with a snapshot until it has gone quiet. A
 * shadow that lags is still safe, because every entry in it maps the guest's own memory.
 *
 * A table is read only for a submission that uses its directory. A driver never says that it has
 * freed a table, and whatever the page holds after that must not be taken for entries.
 *
 * Shadow tables stay with their guest until it is destroyed, so a directory entry that an engine
 * has cached can never lead to another guest's table.
 */
#include "gvt/memory/tables.h"

#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/memory/protect.h"
#include "lib/string.h"

#define QUIET_SUBMISSIONS 4
#define CHUNK_SIZE	  (PPGTT_CHUNK * PAGE_SIZE)
#define PAIRS		  (TABLE_ENTRIES / 2)

/* One step reads this many tables that map nothing, or a twelfth as many that are full. */
#define STEP_TABLES	   128
#define TRANSLATION_EFFORT 11 /* of translating a pair, where copying one is 1 */

static struct shadow_table **find_link(struct table_pool *pool, gpa_t page)
{
	struct shadow_table **link = &pool->buckets[page.raw / PAGE_SIZE % PPGTT_BUCKETS];

	while (*link && (*link)->page.raw != page.raw)
		link = &(*link)->next;
	return link;
}

static bool is_protected(const struct shadow_table *table)
{
	return table->state == TABLE_WATCHED || table->state == TABLE_IN_SYNC;
}

bool ppgtt_tracks(struct vgpu *vgpu, gpa_t page)
{
	const struct shadow_table *table = *find_link(&vgpu->ppgtt->pool, page);

	return table && is_protected(table);
}

/* A bit for each directory that has the table. */
static unsigned users_of(const struct shadow_table *table)
{
	unsigned users = 0;

	for (unsigned user = 0; user < PPGTT_DIRECTORIES; user++)
		users |= table->users[user] ? BIT(user) : 0;
	return users;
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

/* Returns its effort. Most entries name the guest's scratch page, so repeats are only copied. */
static unsigned fill_table(struct vgpu *vgpu, struct shadow_table *table)
{
	const uint64_t *guest = vgpu_guest_page(vgpu, table->page);
	uint64_t last = read_pair(guest);
	uint64_t translated = translate_pair(vgpu, last);
	unsigned effort = PAIRS;

	for (size_t index = 0; index < PAIRS; index++) {
		uint64_t pair = read_pair(&guest[index]);

		if (pair != last) {
			translated = translate_pair(vgpu, pair);
			effort += TRANSLATION_EFFORT;
		}
		last = pair;
		write_pair(table, index, translated);
	}
	table->state = TABLE_IN_SYNC;
	return effort;
}

static bool catch_up(struct vgpu *vgpu, struct loose_table *loose)
{
	const uint64_t *guest = vgpu_guest_page(vgpu, loose->table->page);
	bool changed = false;

#ifndef __clang__ /* which cannot unroll it under the sanitizers */
#pragma GCC unroll 8
#endif
	for (size_t index = 0; index < PAIRS; index++) {
		uint64_t pair = read_pair(&guest[index]);

		if (unlikely(pair != loose->seen[index])) {
			loose->seen[index] = pair;
			write_pair(loose->table, index, translate_pair(vgpu, pair));
			changed = true;
		}
	}
	return changed;
}

static void forget_loose(struct table_pool *pool, struct loose_table *loose, enum table_state state)
{
	struct loose_table *last = &pool->loose[--pool->loose_count];

	loose->table->state = state;
	if (loose != last)
		*loose = *last;
}

/* Protection comes first, so that no write can fall between the last look and it. */
static void tighten(struct vgpu *vgpu, struct loose_table *loose)
{
	vgpu->hypervisor->track_writes(vgpu->vm, loose->table->page, true);
	vgpu->hypervisor->commit_tracking(vgpu->vm);
	catch_up(vgpu, loose);
	forget_loose(&vgpu->ppgtt->pool, loose, TABLE_IN_SYNC);
}

static void watch_unknown(struct vgpu *vgpu, struct shadow_table *const tables[DIRECTORY_ENTRIES])
{
	unsigned watched = 0;

	for (unsigned index = 0; index < DIRECTORY_ENTRIES && watched < STEP_TABLES; index++) {
		if (tables[index] && tables[index]->state == TABLE_UNKNOWN) {
			tables[index]->state = TABLE_WATCHED;
			vgpu->hypervisor->track_writes(vgpu->vm, tables[index]->page, true);
			watched++;
		}
	}
	if (watched)
		vgpu->hypervisor->commit_tracking(vgpu->vm);
}

static bool read_afresh(struct vgpu *vgpu, struct shadow_table *const tables[DIRECTORY_ENTRIES])
{
	unsigned effort = 0;
	bool finished = true;

	watch_unknown(vgpu, tables);
	for (unsigned index = 0; index < DIRECTORY_ENTRIES; index++) {
		struct shadow_table *table = tables[index];

		if (table && table->state == TABLE_WATCHED && effort < STEP_TABLES * PAIRS)
			effort += fill_table(vgpu, table);
		if (table && (table->state == TABLE_WATCHED || table->state == TABLE_UNKNOWN))
			finished = false;
	}
	return finished;
}

bool tables_reconcile(struct vgpu *vgpu, struct shadow_table *const tables[DIRECTORY_ENTRIES],
		      unsigned user)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;

	if (unlikely(pool->unread & BIT(user)) && !read_afresh(vgpu, tables))
		return false;
	pool->unread &= ~BIT(user);
	for (unsigned index = pool->loose_count; index--;) {
		struct loose_table *loose = &pool->loose[index];

		if (!loose->table->users[user])
			continue;
		if (loose->quiet >= QUIET_SUBMISSIONS)
			tighten(vgpu, loose);
		else
			loose->quiet = catch_up(vgpu, loose) ? 0 : loose->quiet + 1;
	}
	return true;
}

static void loosen(struct vgpu *vgpu, struct shadow_table *table)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;

	if (pool->loose_count == PPGTT_LOOSE) {
		struct loose_table *given_up = &pool->loose[pool->loose_hand++ % (PPGTT_LOOSE - 1)];

		pool->unread |= users_of(given_up->table);
		forget_loose(pool, given_up, TABLE_UNKNOWN);
	}

	struct loose_table *loose = &pool->loose[pool->loose_count++];

	loose->table = table;
	loose->quiet = 0;
	memcpy(loose->seen, vgpu_guest_page(vgpu, table->page), PAGE_SIZE);
	table->state = TABLE_LOOSE;
}

void ppgtt_page_touched(struct vgpu *vgpu, gpa_t page)
{
	struct shadow_table *table = *find_link(&vgpu->ppgtt->pool, page);

	if (!table || !is_protected(table))
		return;
	if (table->state == TABLE_IN_SYNC)
		loosen(vgpu, table);
	else
		table->state = TABLE_UNKNOWN;
	vgpu_untrack(vgpu, page);
}

static void grow_pool(struct vgpu *vgpu)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;

	if (pool->count == PPGTT_TABLES)
		return;

	uint32_t *chunk = vgpu_alloc_for_gpu(vgpu, CHUNK_SIZE);

	for (size_t index = 0; chunk && index < PPGTT_CHUNK; index++) {
		struct shadow_table *table = &pool->tables[pool->count++];

		table->entries = chunk + index * TABLE_ENTRIES;
		table->next = pool->free;
		pool->free = table;
	}
}

struct shadow_table *table_get(struct vgpu *vgpu, gpa_t page, unsigned user)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;
	struct shadow_table **link = find_link(pool, page);

	if (!*link) {
		if (!pool->free)
			grow_pool(vgpu);

		struct shadow_table *table = pool->free;

		if (!table)
			return NULL;
		pool->free = table->next;
		*table = (struct shadow_table){.page = page, .entries = table->entries};
		*link = table;
	}
	(*link)->users[user]++;
	pool->unread |= BIT(user);
	return *link;
}

void table_put(struct vgpu *vgpu, struct shadow_table *table, unsigned user)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;
	bool was_protected = is_protected(table);

	table->users[user]--;
	if (users_of(table))
		return;
	for (unsigned index = 0; table->state == TABLE_LOOSE; index++)
		if (pool->loose[index].table == table)
			forget_loose(pool, &pool->loose[index], TABLE_UNKNOWN);
	*find_link(pool, table->page) = table->next;
	table->state = TABLE_UNKNOWN;
	table->next = pool->free;
	pool->free = table;
	if (was_protected)
		vgpu_untrack(vgpu, table->page);
}

void tables_destroy(struct vgpu *vgpu)
{
	struct table_pool *pool = &vgpu->ppgtt->pool;

	for (unsigned index = 0; index < pool->count; index++)
		if (is_protected(&pool->tables[index]))
			vgpu->hypervisor->track_writes(vgpu->vm, pool->tables[index].page, false);
	for (unsigned index = 0; index < pool->count; index += PPGTT_CHUNK)
		igd_memory_free(pool->tables[index].entries, CHUNK_SIZE);
}
