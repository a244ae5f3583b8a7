#include "guest/programs/lib/screen.h"

#include <unistd.h>

#include "guest/programs/lib/program.h"

#define MOST_OBJECTS 16
#define MOST_MODES   64

/* Asking for no modes makes the kernel probe the connector. */
static bool find_mode(uint32_t connector, struct drm_mode_modeinfo *preferred)
{
	struct drm_mode_modeinfo modes[MOST_MODES];
	struct drm_mode_get_connector request = {.connector_id = connector};

	GEM_CALL(MODE_GETCONNECTOR, &request);
	if (!request.count_modes || request.count_modes > MOST_MODES)
		return false;
	request = (struct drm_mode_get_connector){.connector_id = connector,
						  .modes_ptr = (uintptr_t)modes,
						  .count_modes = MOST_MODES};
	GEM_CALL(MODE_GETCONNECTOR, &request);
	*preferred = modes[0];
	return true;
}

struct screen screen_open(void)
{
	uint32_t crtcs[MOST_OBJECTS] = {0}, connectors[MOST_OBJECTS] = {0};
	struct drm_mode_card_res resources = {
		.crtc_id_ptr = (uintptr_t)crtcs,
		.connector_id_ptr = (uintptr_t)connectors,
		.count_crtcs = MOST_OBJECTS,
		.count_connectors = MOST_OBJECTS,
	};
	struct screen screen;

	GEM_CALL(MODE_GETRESOURCES, &resources);
	for (uint32_t i = 0; i < MOST_OBJECTS && connectors[i]; i++) {
		screen = (struct screen){.connector = connectors[i], .crtc = crtcs[0]};
		if (find_mode(screen.connector, &screen.mode))
			return screen;
	}
	fail("there is no monitor");
}

uint32_t screen_add_frame(const struct surface *surface)
{
	struct drm_mode_fb_cmd frame = {
		.width = surface->width,
		.height = surface->height,
		.pitch = surface->stride,
		.bpp = 32,
		.depth = 24,
		.handle = surface->buffer.handle,
	};

	GEM_CALL(MODE_ADDFB, &frame);
	return frame.fb_id;
}

void screen_set_mode(const struct screen *screen, uint32_t frame)
{
	struct drm_mode_crtc request = {
		.set_connectors_ptr = (uintptr_t)&screen->connector,
		.count_connectors = 1,
		.crtc_id = screen->crtc,
		.fb_id = frame,
		.mode_valid = 1,
		.mode = screen->mode,
	};

	GEM_CALL(MODE_SETCRTC, &request);
}

uint32_t screen_flip(const struct screen *screen, uint32_t frame)
{
	struct drm_mode_crtc_page_flip request = {
		.crtc_id = screen->crtc, .fb_id = frame, .flags = DRM_MODE_PAGE_FLIP_EVENT};
	struct drm_event_vblank event;

	GEM_CALL(MODE_PAGE_FLIP, &request);
	if (read(gem_device(), &event, sizeof(event)) != sizeof(event))
		fail("a flip did not complete");
	return event.sequence;
}

void screen_set_cursor(const struct screen *screen, const struct buffer *image, uint32_t side)
{
	struct drm_mode_cursor request = {.flags = DRM_MODE_CURSOR_BO,
					  .crtc_id = screen->crtc,
					  .width = side,
					  .height = side,
					  .handle = image->handle};

	GEM_CALL(MODE_CURSOR, &request);
}

void screen_move_cursor(const struct screen *screen, int32_t x, int32_t y)
{
	struct drm_mode_cursor request = {
		.flags = DRM_MODE_CURSOR_MOVE, .crtc_id = screen->crtc, .x = x, .y = y};

	GEM_CALL(MODE_CURSOR, &request);
}
