/* For cmocka tests on the rig: a guest's mode setting, and what the monitor makes of it. */
#pragma once

#include "drivers/igd/display/display.h"
#include "gvt/display/display.h"
#include "tests/host/gpu_rig/fixture.h"

#define FRAME	     (SECOND / 59) /* a little more than one */
#define PRIMARY_XRGB (PLANE_ENABLE | 6U << 26)
#define SPRITE_XRGB  (PLANE_ENABLE | SPRITE_FORMAT_RGB)
#define COLOUR	     0xffffffU

#define SIZE(width, height) ((struct igd_size){width, height})
#define XY(x, y)	    ((uint32_t)(y) << 16 | (uint32_t)(x))

static inline void start_monitor(struct hsw_options model)
{
	struct gvt_options options = lenient_options();

	model.stolen_base = 0xf8000000;
	model.stolen_mib = 32;
	start_rig(&options, &model);
}

static inline void attach_screen(struct driver *driver, const char *name, struct igd_size size)
{
	attach_guest(driver,
		     (struct vgpu_config){.name = name, .width = size.width, .height = size.height},
		     32 * MIB);
}

static inline void set_mode(struct driver *driver, unsigned pipe, struct igd_size size)
{
	driver_write(driver, VERTICAL_TOTAL(pipe), XY(size.height - 1, size.height + 30 - 1));
	driver_write(driver, PIPE_SOURCE(pipe), XY(size.height - 1, size.width - 1));
	driver_write(driver, TRANSCODER_CONFIG(pipe), TRANSCODER_ENABLE);
}

static inline void arm(struct driver *driver, unsigned pipe, enum igd_plane_id id,
		       struct igd_plane plane)
{
	uint32_t base = PLANE(pipe, id);

	driver_write(driver, base + PLANE_CONTROL, plane.control);
	driver_write(driver, base + PLANE_STRIDE, id == IGD_CURSOR ? plane.position : plane.stride);
	driver_write(driver, base + PLANE_OFFSET, plane.offset);
	if (id == IGD_SPRITE) {
		driver_write(driver, base + SPRITE_POSITION, plane.position);
		driver_write(driver, base + SPRITE_SIZE, plane.size);
	}
	driver_write(driver, base + PLANE_ADDRESS(id), plane.address.raw);
}

static inline void show(struct driver *driver)
{
	struct error error;

	if (!vdisplay_show(driver->guest->vgpu, &error))
		fail_msg("%s", error.text);
}

/* What the monitor shows now. If an owner is given, the witness lets no other's memory be read. */
static inline struct hsw_picture look(const struct driver *owner)
{
	struct hsw_picture picture;

	rig.on_monitor = owner ? owner->guest : NULL;
	assert_true(hsw_scan_out(rig.gpu, &picture));
	return picture;
}

static inline struct hsw_picture next_picture(const struct driver *owner)
{
	rig_run(FRAME);
	return look(owner);
}

static inline uint32_t pixel_at(struct hsw_picture picture, uint32_t x, uint32_t y)
{
	return picture.pixels[(size_t)y * picture.width + x];
}

static inline void assert_black(struct hsw_picture picture)
{
	uint32_t any = 0;

	for (size_t index = 0; index < (size_t)picture.width * picture.height; index++)
		any |= picture.pixels[index];
	assert_int_equal(any, 0);
}
