/*
 * Draws a window with the blitter, under the guest's name, and bounces a square in each pane by
 * page flips. Each frame repaints only the squares, so that it is cheap in an emulator too.
 */
#include <ctype.h>
#include <fcntl.h>
#include <linux/input.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "guest/programs/lib/program.h"
#include "guest/programs/lib/screen.h"

#define COLUMNS	      3
#define PANES	      6
#define WALL	      0x1c2028U
#define WHITE	      0xf0f0e8U
#define OPAQUE	      0xff000000U
#define CURSOR_SIDE   64
#define ARROW_SIDE    32
#define GLYPH_WIDTH   3
#define GLYPH_HEIGHT  5
#define INPUT_DEVICES 8

static uint32_t pattern = 1, frames, pause_ms = 100, tiling = I915_TILING_X, linger;

static const struct setting settings[] = {
	{"pattern", &pattern, "chooses the colours"},
	{"frames", &frames, "how many to show; 0 goes on until a key is pressed"},
	{"pause", &pause_ms, "milliseconds between frames"},
	{"tiling", &tiling, "0 for linear frames, 1 for X-tiled ones"},
	{"linger", &linger, "1 leaves the last frame up until a key is pressed"},
	{0},
};

static const uint32_t glass[][PANES] = {
	{0x2e8b57, 0x57a845, 0x1f7a6d, 0x8fb339, 0x24694a, 0x3fa37a},
	{0x1f5fa8, 0x2a86c2, 0x3d4fa3, 0x2aa0b0, 0x274b8c, 0x5b7fd0},
	{0xc8502a, 0xe08a2c, 0xb0304a, 0xd9a62e, 0x9c3a28, 0xd8683c},
};

/* Digits, then letters. Each octal digit is a row. */
static const uint16_t glyphs[] = {
	075557, 026227, 071747, 071717, 055711, 074717, 074757, 071111, 075757,
	075717, 025755, 065656, 034443, 065556, 074647, 074644, 034553, 055755,
	072227, 011152, 055655, 044447, 057755, 065555, 025552, 065644, 025563,
	065655, 034216, 072222, 055557, 055552, 055775, 055255, 055222, 071247,
};

static struct screen screen;
static uint32_t unit; /* of the layout, in pixels */
static int inputs[INPUT_DEVICES];
static int32_t pointer_x, pointer_y;

static uint32_t pane_colour(uint32_t index)
{
	return glass[pattern % LENGTH(glass)][(index + pattern / LENGTH(glass)) % PANES];
}

static struct rectangle pane(uint32_t index)
{
	uint32_t top = (GLYPH_HEIGHT + 4) * unit;
	uint32_t across = (screen.mode.hdisplay - 3 * unit) / COLUMNS;
	uint32_t down = (screen.mode.vdisplay - top - unit) / (PANES / COLUMNS);

	return (struct rectangle){2 * unit + index % COLUMNS * across, top + index / COLUMNS * down,
				  across - unit, down - unit};
}

static uint32_t bounce(uint32_t distance, uint32_t room)
{
	distance %= 2 * room;
	return distance < room ? distance : 2 * room - distance;
}

static struct rectangle square(uint32_t index, uint32_t frame)
{
	struct rectangle area = pane(index);
	uint32_t side = 3 * unit;
	uint32_t start = mix(pattern, index) % 4096;

	return (struct rectangle){area.x + bounce(start + frame * unit / 2, area.width - side),
				  area.y + bounce(3 * start + frame * unit / 3, area.height - side),
				  side, side};
}

static void draw_glyph(const struct surface *surface, uint32_t left, uint32_t glyph)
{
	struct batch batch;

	batch_begin(&batch, ENGINE_BLITTER, true);
	for (uint32_t dot = 0; dot < GLYPH_WIDTH * GLYPH_HEIGHT; dot++) {
		struct rectangle area = {left + dot % GLYPH_WIDTH * unit,
					 (2 + dot / GLYPH_WIDTH) * unit, unit, unit};

		if (glyph >> (GLYPH_WIDTH * GLYPH_HEIGHT - 1 - dot) & 1)
			blit_fill(&batch, surface, area, WHITE);
	}
	batch_submit(&batch);
}

static void draw_window(const struct surface *surface)
{
	char name[64] = "";
	struct batch batch;
	uint32_t left = 2 * unit;

	batch_begin(&batch, ENGINE_BLITTER, true);
	blit_fill(&batch, surface, (struct rectangle){0, 0, surface->width, surface->height}, WALL);
	for (uint32_t index = 0; index < PANES; index++)
		blit_fill(&batch, surface, pane(index), pane_colour(index));
	batch_submit(&batch);

	gethostname(name, sizeof(name) - 1);
	for (const char *next = name; *next && left + GLYPH_WIDTH * unit < surface->width; next++) {
		if (isalnum(*next))
			draw_glyph(
				surface, left,
				glyphs[isdigit(*next) ? *next - '0' : tolower(*next) - 'a' + 10]);
		left += (GLYPH_WIDTH + 1) * unit;
	}
}

/* The surface still holds the frame before last. */
static void draw_squares(const struct surface *surface, uint32_t frame)
{
	struct batch batch;

	batch_begin(&batch, ENGINE_BLITTER, true);
	for (uint32_t index = 0; index < PANES; index++) {
		blit_fill(&batch, surface, square(index, frame - 2), pane_colour(index));
		blit_fill(&batch, surface, square(index, frame), WHITE);
	}
	batch_submit(&batch);
}

static void show_pointer(void)
{
	struct buffer image = buffer_create(sizeof(uint32_t) * CURSOR_SIDE * CURSOR_SIDE);
	volatile uint32_t *pixels = buffer_access(&image, MAPPING_CPU);

	for (uint32_t y = 0; y < ARROW_SIDE; y++)
		for (uint32_t x = 0; x + y < ARROW_SIDE; x++)
			pixels[y * CURSOR_SIDE + x] =
				x < 2 || y < 2 || x + y >= ARROW_SIDE - 3 ? OPAQUE : UINT32_MAX;
	screen_set_cursor(&screen, &image, CURSOR_SIDE);
	pointer_x = screen.mode.hdisplay / 2;
	pointer_y = screen.mode.vdisplay / 3;
	screen_move_cursor(&screen, pointer_x, pointer_y);
}

static int32_t clamp(int32_t value, int32_t limit)
{
	return value < 0 ? 0 : value < limit ? value : limit - 1;
}

/* Ctrl and Alt are the start of the hypervisor's hot key, and leave the picture up. */
static bool ends_the_show(const struct input_event *event)
{
	return event->type == EV_KEY && event->value && event->code < BTN_MISC &&
	       event->code != KEY_LEFTCTRL && event->code != KEY_RIGHTCTRL &&
	       event->code != KEY_LEFTALT && event->code != KEY_RIGHTALT;
}

/* Waits between frames, and lets the pointer follow the mouse. Returns false to stop. */
static bool follow_input(void)
{
	struct input_event event;

	usleep(pause_ms * 1000);
	for (unsigned index = 0; index < INPUT_DEVICES; index++) {
		while (inputs[index] >= 0 && read(inputs[index], &event, sizeof(event)) > 0) {
			if (ends_the_show(&event))
				return false;
			if (event.type != EV_REL)
				continue;
			if (event.code == REL_X)
				pointer_x = clamp(pointer_x + event.value, screen.mode.hdisplay);
			if (event.code == REL_Y)
				pointer_y = clamp(pointer_y + event.value, screen.mode.vdisplay);
			screen_move_cursor(&screen, pointer_x, pointer_y);
		}
	}
	return true;
}

static void open_inputs(void)
{
	char path[32];

	for (unsigned index = 0; index < INPUT_DEVICES; index++) {
		snprintf(path, sizeof(path), "/dev/input/event%u", index);
		inputs[index] = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	}
}

int main(int argc, char **argv)
{
	struct surface surfaces[2];
	uint32_t ids[2], frame = 0, vblank = 0;

	if (settings_read(argc, argv, settings, "") || tiling > I915_TILING_X)
		fail("it takes only settings, and a tiling of 0 or 1");
	gem_open();
	screen = screen_open();
	unit = (screen.mode.vdisplay < screen.mode.hdisplay ? screen.mode.vdisplay
							    : screen.mode.hdisplay) /
	       45;
	for (unsigned index = 0; index < LENGTH(surfaces); index++) {
		surfaces[index] =
			surface_create(screen.mode.hdisplay, screen.mode.vdisplay, tiling);
		ids[index] = screen_add_frame(&surfaces[index]);
		draw_window(&surfaces[index]);
	}
	screen_set_mode(&screen, ids[1]);
	show_pointer();
	open_inputs();

	do {
		uint32_t before = vblank;

		draw_squares(&surfaces[frame % 2], frame);
		vblank = screen_flip(&screen, ids[frame % 2]);
		if (frame && vblank == before)
			fail("two flips completed in vblank %u", vblank);
	} while (++frame != frames && follow_input());

	if (linger) {
		puts("gpu-animate: lingering");
		while (follow_input())
			continue;
	}
	pass("%u frames of %ux%u, %s", frame, screen.mode.hdisplay, screen.mode.vdisplay,
	     tiling_names[tiling]);
}
