/*
 * A share is contiguous and cannot move while its guest runs. So that restarts cannot fragment the
 * GPU, a stopped guest's place is remembered by name, and others avoid it for as long as they can.
 */
#include "gvt/memory/share.h"

#include "lib/format.h"
#include "lib/string.h"

#define PLACES (4 * GVT_MAX_VGPUS)

enum pool {
	POOL_APERTURE,
	POOL_FENCES,
	POOLS,
};

struct place {
	enum {
		PLACE_UNUSED,
		PLACE_REMEMBERED,
		PLACE_TAKEN
	} state;
	char name[VGPU_NAME_MAX];
	uint64_t released; /* orders the remembered ones */
	unsigned start[POOLS];
	unsigned size[POOLS];
};

static const struct {
	const char *key;
	const char *unit;
	unsigned least;
} pools[POOLS] = {
	[POOL_APERTURE] = {"aperture", " MiB", GVT_MIN_APERTURE / GVT_SHARE_UNIT},
	[POOL_FENCES] = {"fences", "", GVT_MIN_FENCES},
};

static unsigned capacity[POOLS];
static uint64_t most_graphics_memory;
static struct place places[PLACES];
static uint64_t releases;

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_place(place) for (struct place *place = places; place < places + PLACES; place++)
/* NOLINTEND(bugprone-macro-parentheses) */

static void to_units(const struct gvt_share *share, unsigned units[POOLS])
{
	units[POOL_APERTURE] = (unsigned)MIN(share->aperture / GVT_SHARE_UNIT, UINT32_MAX);
	units[POOL_FENCES] = share->fences;
}

void share_init(struct gvt_share whole)
{
	to_units(&whole, capacity);
	most_graphics_memory = whole.graphics_memory;
	memset(places, 0, sizeof(places));
}

static unsigned unused(enum pool pool)
{
	unsigned left = capacity[pool];

	for_each_place(place)
		if (place->state == PLACE_TAKEN)
			left -= place->size[pool];
	return left;
}

struct gvt_share share_unused(void)
{
	return (struct gvt_share){unused(POOL_APERTURE) * GVT_SHARE_UNIT, most_graphics_memory,
				  unused(POOL_FENCES)};
}

static bool overlaps(const struct place *place, enum pool pool, unsigned start, unsigned size)
{
	return place->state != PLACE_UNUSED && start < place->start[pool] + place->size[pool] &&
	       place->start[pool] < start + size;
}

/* The lowest gap that is large enough. */
static bool find_gap(enum pool pool, unsigned size, bool avoid_remembered, unsigned *start)
{
	*start = 0;
	for (bool moved = true; moved;) {
		moved = false;
		for_each_place(place) {
			if (overlaps(place, pool, *start, size) &&
			    (avoid_remembered || place->state == PLACE_TAKEN)) {
				*start = place->start[pool] + place->size[pool];
				moved = true;
			}
		}
	}
	return *start + size <= capacity[pool];
}

static bool fit(struct place *wanted, enum pool pool, struct error *error)
{
	unsigned size = wanted->size[pool];
	const char *key = pools[pool].key;
	const char *unit = pools[pool].unit;

	if (size < pools[pool].least)
		return failure(error, "%s: %u%s is below the least, %u%s", key, size, unit,
			       pools[pool].least, unit);
	if (size > unused(pool))
		return failure(error, "%s: %u%s wanted, but only %u%s free", key, size, unit,
			       unused(pool), unit);
	if (!find_gap(pool, size, true, &wanted->start[pool]) &&
	    !find_gap(pool, size, false, &wanted->start[pool]))
		return failure(error,
			       "%s: %u%s wanted in one piece, but running guests split the %u%s "
			       "that is free",
			       key, size, unit, unused(pool), unit);
	return true;
}

/* An unused record, or else the one that has been remembered longest. */
static struct place *spare_place(void)
{
	struct place *oldest = NULL;

	for_each_place(place) {
		if (place->state == PLACE_UNUSED)
			return place;
		if (place->state == PLACE_REMEMBERED &&
		    (!oldest || place->released < oldest->released))
			oldest = place;
	}
	return oldest;
}

static struct place *find_new_place(struct place *wanted, struct error *error)
{
	for (enum pool pool = 0; pool < POOLS; pool++)
		if (!fit(wanted, pool, error))
			return NULL;

	/* Places never overlap, so one that is remembered is sure to be free. */
	for_each_place(place)
		for (enum pool pool = 0; pool < POOLS; pool++)
			if (overlaps(place, pool, wanted->start[pool], wanted->size[pool]))
				place->state = PLACE_UNUSED;

	struct place *place = spare_place();

	*place = *wanted;
	return place;
}

static struct place *find_old_place(const struct place *wanted)
{
	for_each_place(place) {
		if (place->state != PLACE_REMEMBERED || strcmp(place->name, wanted->name) != 0)
			continue;
		if (memcmp(place->size, wanted->size, sizeof(place->size)) == 0)
			return place;
		place->state = PLACE_UNUSED;
	}
	return NULL;
}

bool share_claim(const char *name, const struct gvt_share *share, struct vgpu_layout *layout,
		 struct error *error)
{
	struct place wanted = {0};

	if (share->aperture % GVT_SHARE_UNIT || share->graphics_memory % GVT_SHARE_UNIT)
		return failure(error, "a share of the GPU must be a whole number of MiB");
	if (share->graphics_memory < GVT_MIN_GRAPHICS_MEMORY ||
	    share->graphics_memory > most_graphics_memory)
		return failure(error, "graphics memory: %llu MiB is not from %llu to %llu MiB",
			       share->graphics_memory / MIB, GVT_MIN_GRAPHICS_MEMORY / MIB,
			       most_graphics_memory / MIB);
	format(wanted.name, sizeof(wanted.name), "%s", name);
	to_units(share, wanted.size);

	struct place *place = find_old_place(&wanted);

	if (!place)
		place = find_new_place(&wanted, error);
	if (!place)
		return false;
	place->state = PLACE_TAKEN;
	*layout = (struct vgpu_layout){
		.share = *share,
		.aperture_base = GMA((uint32_t)(place->start[POOL_APERTURE] * GVT_SHARE_UNIT)),
		.graphics_memory_base = VGMA((uint32_t)(capacity[POOL_APERTURE] * GVT_SHARE_UNIT)),
		.first_fence = place->start[POOL_FENCES],
	};
	return true;
}

void share_release(const struct vgpu_layout *layout)
{
	for_each_place(place) {
		if (place->state == PLACE_TAKEN &&
		    place->start[POOL_FENCES] == layout->first_fence) {
			place->state = PLACE_REMEMBERED;
			place->released = ++releases;
		}
	}
}
