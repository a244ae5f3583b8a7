/*
 * From a guest's planes to a frame for the physical display. Every guest's planes are checked,
 * shown or not, and only the fields named here reach the hardware.
 */
#include "gvt/core/interrupt.h"
#include "gvt/display/display.h"
#include "gvt/display/vdisplay.h"
#include "gvt/display/window.h"
#include "gvt/memory/ggtt.h"

#define STRIDE_UNIT    64
#define LONGEST_STRIDE (32 * KIB)
#define TILE_WIDTH     512
#define TILE_HEIGHT    8
#define ARGB_BYTES     4

/* Each of these has y in its high half and x in its low half. */
#define OFFSET_BITS	     0x0fff1fffU
#define CURSOR_POSITION_BITS 0x8fff8fffU

#define COMMON_CONTROL (PLANE_ENABLE | PLANE_GAMMA | PLANE_ROTATED | PLANE_TILED)

/* By the primary plane's format: indexed, 5:6:5, and 8 or 10 bits a colour in either order. */
static const uint8_t pixel_bytes[16] = {[2] = 1, [5] = 2, [6] = 4, [8] = 4, [10] = 4, [14] = 4};

static uint32_t x_of(uint32_t pair)
{
	return pair & UINT16_MAX;
}

static uint32_t y_of(uint32_t pair)
{
	return pair >> 16;
}

/*
 * Each check returns what is wrong, or NULL once the plane is fit for the hardware but for its
 * address. The reach is then how many bytes the plane reads from that address.
 */
static const char *check_surface(const struct igd_plane *plane, struct igd_size size,
				 unsigned bytes, uint64_t *reach)
{
	bool tiled = plane->control & PLANE_TILED;
	uint64_t stride = plane->stride;
	uint64_t right = (x_of(plane->offset) + (uint64_t)size.width) * bytes;
	uint64_t rows = y_of(plane->offset) + (uint64_t)size.height;

	*reach = tiled ? align_up(rows, TILE_HEIGHT) * stride : (rows - 1) * stride + right;
	if (!stride || stride > LONGEST_STRIDE || stride % (tiled ? TILE_WIDTH : STRIDE_UNIT))
		return "the stride of the plane at";
	if ((plane->offset & ~OFFSET_BITS) || (tiled && right > stride))
		return "the offset of the plane at";
	return *reach > WINDOW_SURFACE_SIZE ? "the size of the plane at" : NULL;
}

static const char *check_primary(struct igd_plane *plane, struct igd_size source, uint64_t *reach)
{
	unsigned bytes = pixel_bytes[bits(plane->control, 29, 26)];

	if (!bytes)
		return "the format of the plane at";
	plane->control &= COMMON_CONTROL | PRIMARY_FORMAT;
	return check_surface(plane, source, bytes, reach);
}

static const char *check_sprite(struct igd_plane *plane, struct igd_size source, uint64_t *reach)
{
	struct igd_size size = {x_of(plane->size) + 1, y_of(plane->size) + 1};

	if ((plane->control & SPRITE_FORMAT) != SPRITE_FORMAT_RGB)
		return "the format of the sprite at";
	if (x_of(plane->position) + size.width > source.width ||
	    y_of(plane->position) + size.height > source.height)
		return "the position of the sprite at";
	plane->control &= COMMON_CONTROL | SPRITE_FORMAT | SPRITE_RED_FIRST;
	plane->control |= SPRITE_NO_OWN_RAMP;
	return check_surface(plane, size, ARGB_BYTES, reach);
}

static bool cursor_is_within(uint32_t coordinate, uint32_t side, uint32_t limit)
{
	return (coordinate & ~CURSOR_NEGATIVE) < (coordinate & CURSOR_NEGATIVE ? side : limit);
}

static const char *check_cursor(struct igd_plane *plane, struct igd_size source, uint64_t *reach)
{
	uint32_t mode = plane->control & CURSOR_MODE;
	uint32_t side = mode == CURSOR_ARGB_64 ? 64 : mode == CURSOR_ARGB_128 ? 128 : 256;

	if (mode != CURSOR_ARGB_64 && mode != CURSOR_ARGB_128 && mode != CURSOR_ARGB_256)
		return "the format of the cursor at";
	*reach = (uint64_t)side * side * ARGB_BYTES;
	plane->control &= CURSOR_MODE | CURSOR_GAMMA | PLANE_ROTATED;
	plane->size &= CURSOR_HEIGHT_ENABLE | (side - 1);

	/* The hardware needs some part of a cursor to be on the screen. */
	if (!cursor_is_within(x_of(plane->position), side, source.width) ||
	    !cursor_is_within(y_of(plane->position), side, source.height))
		*plane = (struct igd_plane){0};
	return NULL;
}

static const struct {
	uint32_t enabled_by;
	const char *(*check)(struct igd_plane *plane, struct igd_size source, uint64_t *reach);
} kinds[IGD_PLANES] = {
	[IGD_CURSOR] = {CURSOR_MODE, check_cursor},
	[IGD_PRIMARY] = {PLANE_ENABLE, check_primary},
	[IGD_SPRITE] = {PLANE_ENABLE, check_sprite},
};

/* A plane that is refused stays off until the guest arms it again. */
static struct igd_plane checked_plane(struct vgpu *vgpu, struct vplane *armed, enum igd_plane_id id,
				      struct igd_size source)
{
	struct igd_plane plane = armed->registers;
	uint64_t reach = 0;

	if (!(plane.control & kinds[id].enabled_by))
		return (struct igd_plane){0};

	const char *fault = kinds[id].check(&plane, source, &reach);

	if (!fault && !ggtt_owns(vgpu, armed->address, reach))
		fault = id == IGD_CURSOR ? "the extent of the cursor at"
					 : "the extent of the plane at";
	if (fault) {
		vgpu_refuse(vgpu, GVT_REFUSED_SCAN_OUT, fault, armed->address.raw);
		armed->registers.control = 0;
		return (struct igd_plane){0};
	}
	if (plane.control && vgpu->display->shown)
		plane.address = window_map(vgpu, id, armed->address, (uint32_t)reach);
	return plane;
}

static struct igd_frame checked_frame(struct vgpu *vgpu, unsigned pipe)
{
	uint32_t source = *vreg(vgpu, PIPE_SOURCE(pipe));
	struct igd_frame frame = {
		.size = {(uint32_t)bits(source, 27, 16) + 1, (uint32_t)bits(source, 11, 0) + 1}};

	for (enum igd_plane_id id = 0; id < IGD_PLANES; id++)
		frame.planes[id] =
			checked_plane(vgpu, &vgpu->display->pipes[pipe].planes[id], id, frame.size);
	return frame;
}

unsigned scan_out_pipe(const struct vgpu *vgpu)
{
	return !vgpu->display->pipes[0].running && vgpu->display->pipes[1].running;
}

void scan_out_show(const struct igd_frame *frame)
{
	igd_display_show(frame);
	window_note_frame(frame);
}

void scan_out_update(struct vgpu *vgpu)
{
	struct vdisplay *display = vgpu->display;
	unsigned pipe = scan_out_pipe(vgpu);
	bool running = display->pipes[pipe].running;
	struct igd_frame frame = running ? checked_frame(vgpu, pipe) : (struct igd_frame){0};

	if (!display->shown)
		return;

	bool misfit = running && !igd_display_fits(frame.size);

	if (misfit && !display->size_refused)
		vgpu_refuse(vgpu, GVT_REFUSED_SCAN_OUT, "a size that the monitor cannot show,",
			    *vreg(vgpu, PIPE_SOURCE(pipe)));
	display->size_refused = misfit;
	scan_out_show(running && !misfit ? &frame : NULL);
}

void vdisplay_ggtt_flushed(struct vgpu *vgpu)
{
	if (vgpu->display->shown)
		window_update(vgpu);
}

static struct vplane read_plane(const struct vgpu *vgpu, unsigned pipe, enum igd_plane_id id)
{
	const uint32_t *words = vreg(vgpu, PLANE(pipe, id));
	struct igd_plane plane = {.control = words[PLANE_CONTROL / 4]};

	if (id == IGD_CURSOR) {
		plane.position = words[CURSOR_POSITION / 4] & CURSOR_POSITION_BITS;
		plane.size = words[CURSOR_HEIGHT / 4];
	} else {
		plane.stride = words[PLANE_STRIDE / 4];
		plane.offset = words[PLANE_OFFSET / 4];
	}
	if (id == IGD_SPRITE) {
		plane.position = words[SPRITE_POSITION / 4];
		plane.size = words[SPRITE_SIZE / 4];
	}
	return (struct vplane){plane, VGMA(words[PLANE_ADDRESS(id) / 4] & ENTRY_PAGE)};
}

void plane_armed(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	unsigned pipe = pipe_of(offset);
	enum igd_plane_id id = (offset - PLANE(pipe, 0)) / (PLANE(0, 1) - PLANE(0, 0));
	struct vpipe *state = &vgpu->display->pipes[pipe];
	struct vplane plane = read_plane(vgpu, pipe, id);

	vblank_catch_up(vgpu);
	state->planes[id] = plane;
	scan_out_update(vgpu);

	/* The update may have waited for a vblank to pass, and then this flip has missed it. */
	vblank_catch_up(vgpu);
	if (id == IGD_PRIMARY && (plane.registers.control & PRIMARY_AT_ONCE))
		interrupt_raise(vgpu, DISPLAY_INTERRUPTS, FLIP_INTERRUPT(pipe, id));
	else
		state->flipping |= BIT(id);
	vblank_schedule(vgpu);
}

void pipe_changed(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset UNUSED)
{
	scan_out_update(vgpu);
}

void pipe_switched(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t *config = vreg(vgpu, offset);
	bool running = *config & TRANSCODER_ENABLE;

	vblank_catch_up(vgpu);
	*config = running ? *config | TRANSCODER_RUNNING : *config & ~TRANSCODER_RUNNING;
	vgpu->display->pipes[pipe_of(offset)].running = running;
	vgpu->display->palette_changed = true;
	scan_out_update(vgpu);
	vblank_schedule(vgpu);
}
