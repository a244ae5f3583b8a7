/*
 * A plane takes a new address only at a vblank, so it has three places in the window: one that it
 * may be reading, one that it has been given, and one to fill. A place keeps its mapping, so a
 * guest that flips among up to three surfaces causes no writes to the real GGTT.
 *
 * A place may go on mapping a guest that is no longer shown. No plane is given it again before
 * every entry of it has been replaced.
 */
#include "gvt/display/window.h"

#include "drivers/igd/ggtt.h"
#include "gvt/memory/mirror.h"

#define PLACES 3

/* A plane reads up to 168 pages beyond its surface, and there it must find the scratch page. */
#define GUARD_SIZE MIB

/* i915 gives a surface this alignment for VT-d, and for flips that wait for no vblank. */
#define PLACE_ALIGNMENT (256 * KIB)

struct place {
	struct mirror mirror;
	bool current; /* it mirrors the guest that is shown */
	uint64_t last_used;
};

static struct {
	struct plane_places {
		struct place places[PLACES];
		struct place *given, *live; /* NULL while the plane is off */
	} planes[IGD_PLANES];
	uint32_t given_in_frame;
	uint64_t clock;
} window;

static uint32_t seen[PLACES * (2 * WINDOW_SURFACE_SIZE + WINDOW_CURSOR_SIZE) / PAGE_SIZE];

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_place(place, plane) \
	for (struct place *place = (plane)->places; place < (plane)->places + PLACES; place++)
/* NOLINTEND(bugprone-macro-parentheses) */

void window_init(void)
{
	uint32_t *unused = seen;

	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++) {
		uint64_t size = id == IGD_CURSOR ? WINDOW_CURSOR_SIZE : WINDOW_SURFACE_SIZE;

		window.planes[id] = (struct plane_places){0};
		for_each_place(place, &window.planes[id]) {
			gma_t start = igd_ggtt_reserve(PLACE_ALIGNMENT + size + GUARD_SIZE);

			place->mirror.host = GMA((uint32_t)align_up(start.raw, PLACE_ALIGNMENT));
			place->mirror.seen = unused;
			unused += size / PAGE_SIZE;
		}
	}
}

static struct place *find_place(struct plane_places *plane, vgma_t address)
{
	for_each_place(place, plane)
		if (place->current && place->mirror.guest.raw == address.raw)
			return place;
	return NULL;
}

static struct place *spare_place(struct plane_places *plane)
{
	struct place *oldest = NULL;

	for_each_place(place, plane)
		if (place != plane->given && place != plane->live &&
		    (!oldest || place->last_used < oldest->last_used))
			oldest = place;
	return oldest;
}

/* The pages that are about to be mapped need no clearing first. */
static void take_over(struct place *place, vgma_t address, uint32_t pages)
{
	struct mirror *mirror = &place->mirror;

	if (mirror->pages > pages)
		igd_ggtt_clear(gma_add(mirror->host, pages * (uint32_t)PAGE_SIZE),
			       (mirror->pages - pages) * PAGE_SIZE);
	mirror->guest = address;
	mirror->pages = 0;
	place->current = true;
}

gma_t window_map(struct vgpu *vgpu, enum igd_plane_id id, vgma_t address, uint32_t size)
{
	uint32_t pages = (uint32_t)(align_up(size, PAGE_SIZE) / PAGE_SIZE);
	struct place *place = find_place(&window.planes[id], address);

	if (!place) {
		place = spare_place(&window.planes[id]);
		take_over(place, address, pages);
	}
	mirror_update(vgpu, &place->mirror);
	mirror_extend(vgpu, &place->mirror, pages);
	place->last_used = ++window.clock;
	return place->mirror.host;
}

void window_note_frame(const struct igd_frame *frame)
{
	uint32_t frame_count = igd_display_frame_count();

	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++) {
		struct plane_places *plane = &window.planes[id];

		if (frame_count != window.given_in_frame)
			plane->live = plane->given;
		plane->given = NULL;
		for_each_place(place, plane)
			if (frame && frame->planes[id].address.raw == place->mirror.host.raw)
				plane->given = place;
	}
	window.given_in_frame = frame_count;
}

void window_update(struct vgpu *vgpu)
{
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		if (window.planes[id].given)
			mirror_update(vgpu, &window.planes[id].given->mirror);
}

void window_disown(void)
{
	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		for_each_place(place, &window.planes[id])
			place->current = false;
}
