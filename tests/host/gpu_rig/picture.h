/* For cmocka tests on the rig: pictures whose every pixel is known, and a monitor for them. */
#pragma once

#include "tests/host/gpu_rig/screen.h"

#define MONITOR SIZE(1024, 720)
#define SMALL	SIZE(320, 200)

struct image {
	struct igd_size size;
	uint32_t seed;
	struct igd_plane plane;
	struct object object;
};

static inline uint32_t colour_of(const struct image *image, uint32_t x, uint32_t y)
{
	return (x + (y << 12) + image->seed * 0x9e3779U) & COLOUR;
}

static inline struct image draw(struct driver *driver, struct igd_size size, bool tiled,
				uint32_t seed)
{
	uint32_t stride = (uint32_t)align_up(size.width * 4ULL, 512);
	struct object object = driver_alloc(driver, stride * (uint32_t)align_up(size.height, 8));
	struct image image = {
		size,
		seed,
		{PRIMARY_XRGB | (tiled ? PLANE_TILED : 0), GMA(object.address), .stride = stride},
		object};
	uint32_t swizzled = igd_info()->swizzled ? 64 : 0;

	for (uint32_t y = 0; y < size.height; y++) {
		for (uint32_t x = 0; x < size.width; x++) {
			uint32_t at = y * stride + x * 4;

			if (tiled) {
				at = y / 8 * 8 * stride + x / 128 * 4096 + y % 8 * 512 +
				     x % 128 * 4;
				at ^= (at >> 3 ^ at >> 4) & swizzled;
			}
			object.words[at / 4] = colour_of(&image, x, y);
		}
	}
	return image;
}

static inline struct image light(struct driver *driver, struct igd_size size, bool tiled,
				 uint32_t seed)
{
	struct image image = draw(driver, size, tiled, seed);

	set_mode(driver, 0, size);
	arm(driver, 0, IGD_PRIMARY, image.plane);
	return image;
}

/* That every pixel is the image's, stretched over a centred window of this size, or else black. */
static inline void assert_window(struct hsw_picture picture, const struct image *image,
				 struct igd_size window)
{
	for (uint32_t row = 0; row < picture.height; row++) {
		for (uint32_t column = 0; column < picture.width; column++) {
			uint32_t x = column - (picture.width - window.width) / 2;
			uint32_t y = row - (picture.height - window.height) / 2;
			uint32_t expected = 0;

			if (x < window.width && y < window.height)
				expected = colour_of(
					image, (2 * x + 1) * image->size.width / (2 * window.width),
					(2 * y + 1) * image->size.height / (2 * window.height));
			if (pixel_at(picture, column, row) != expected)
				fail_msg("pixel %u,%u is %06x, not %06x", column, row,
					 pixel_at(picture, column, row), expected);
		}
	}
}

static inline struct hsw_options small_monitor(enum hsw_firmware firmware)
{
	return (struct hsw_options){.firmware = firmware,
				    .monitor_width = MONITOR.width,
				    .monitor_height = MONITOR.height};
}

static inline uint32_t physical(uint32_t offset)
{
	return (uint32_t)hsw_mmio_read(rig.gpu, offset, 4);
}

static inline void assert_not_shown(struct driver *driver, const char *reason)
{
	struct error error;

	assert_false(vdisplay_show(driver->guest->vgpu, &error));
	assert_contains(error.text, reason);
}
