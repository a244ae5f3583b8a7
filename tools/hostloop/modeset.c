/*
 * A monitor with one mode, whose frames go to files. HOST_LOOP_MODE gives its size,
 * HOST_LOOP_FRAMES the folder, and HOST_LOOP_EVERY how many frames go by for each one that is kept.
 */
#include <libdrm/drm.h>
#include <libdrm/drm_fourcc.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/hostloop/buffers.h"
#include "tools/hostloop/machine.h"
#include "tools/hostloop/requests.h"
#include "tools/model/bits.h"

#define FRAME_BUFFERS 64u
#define WIDTH_MOST    8192u
#define PIXEL_BYTES   4u
#define CONNECTED     1

enum {
	CRTC = 1,
	ENCODER,
	CONNECTOR,
};

static struct drm_mode_fb_cmd frame_buffers[FRAME_BUFFERS]; /* by id; free if without a handle */
static unsigned long frames_shown;
static bool event_due;
static void *event_data;

static struct drm_mode_modeinfo monitor_mode(void)
{
	const char *size = getenv("HOST_LOOP_MODE");
	struct drm_mode_modeinfo mode = {.vrefresh = 60, .type = DRM_MODE_TYPE_PREFERRED};
	char *rest;

	snprintf(mode.name, sizeof(mode.name), "%s", size ? size : "1024x768");
	mode.hdisplay = mode.htotal = (uint16_t)strtoul(mode.name, &rest, 10);
	mode.vdisplay = mode.vtotal = (uint16_t)strtoul(*rest ? rest + 1 : rest, NULL, 10);
	if (!mode.hdisplay || !mode.vdisplay)
		machine_fail("HOST_LOOP_MODE must look like 1024x768");
	mode.clock = (uint32_t)mode.htotal * mode.vtotal / 1000 * mode.vrefresh;
	return mode;
}

/* A list of one object. The program asks twice: for the count, and then for the list. */
static void give_id(uint32_t id, uint64_t list, uint32_t *count)
{
	if (*count && list)
		*(uint32_t *)user_pointer(list) = id;
	*count = 1;
}

static int get_resources(void *argument)
{
	struct drm_mode_card_res *resources = argument;

	give_id(CRTC, resources->crtc_id_ptr, &resources->count_crtcs);
	give_id(ENCODER, resources->encoder_id_ptr, &resources->count_encoders);
	give_id(CONNECTOR, resources->connector_id_ptr, &resources->count_connectors);
	resources->count_fbs = 0;
	resources->max_width = resources->max_height = WIDTH_MOST;
	return 0;
}

static int get_connector(void *argument)
{
	struct drm_mode_get_connector *connector = argument;

	give_id(ENCODER, connector->encoders_ptr, &connector->count_encoders);
	if (connector->count_modes && connector->modes_ptr)
		*(struct drm_mode_modeinfo *)user_pointer(connector->modes_ptr) = monitor_mode();
	connector->count_modes = 1;
	connector->count_props = 0;
	connector->encoder_id = ENCODER;
	connector->connector_type = DRM_MODE_CONNECTOR_HDMIA;
	connector->connection = CONNECTED;
	return 0;
}

static int get_encoder(void *argument)
{
	*(struct drm_mode_get_encoder *)argument =
		(struct drm_mode_get_encoder){ENCODER, DRM_MODE_ENCODER_TMDS, CRTC, 1, 0};
	return 0;
}

static int get_crtc(void *argument)
{
	*(struct drm_mode_crtc *)argument =
		(struct drm_mode_crtc){.crtc_id = CRTC, .mode_valid = 1, .mode = monitor_mode()};
	return 0;
}

static int create_dumb_buffer(void *argument)
{
	struct drm_mode_create_dumb *dumb = argument;
	const struct buffer *buffer;

	dumb->pitch = (dumb->width * dumb->bpp / 8 + 63) / 64 * 64;
	buffer = buffer_create((uint64_t)dumb->pitch * dumb->height);
	if (!buffer)
		return ENOMEM;
	dumb->handle = buffer_handle(buffer);
	dumb->size = buffer->size;
	return 0;
}

static int add_frame_buffer(void *argument)
{
	struct drm_mode_fb_cmd *frame = argument;

	if (frame->bpp != PIXEL_BYTES * 8 || frame->width > WIDTH_MOST ||
	    !buffer_find(frame->handle))
		return EINVAL;
	for (frame->fb_id = 1; frame->fb_id < FRAME_BUFFERS; frame->fb_id++) {
		if (!frame_buffers[frame->fb_id].handle) {
			frame_buffers[frame->fb_id] = *frame;
			return 0;
		}
	}
	return ENOMEM;
}

static int add_frame_buffer_by_format(void *argument)
{
	struct drm_mode_fb_cmd2 *request = argument;
	struct drm_mode_fb_cmd frame = {
		.width = request->width,
		.height = request->height,
		.pitch = request->pitches[0],
		.bpp = PIXEL_BYTES * 8,
		.handle = request->handles[0],
	};
	int error;

	if (request->pixel_format != DRM_FORMAT_XRGB8888 &&
	    request->pixel_format != DRM_FORMAT_ARGB8888)
		return EINVAL;
	error = add_frame_buffer(&frame);
	request->fb_id = frame.fb_id;
	return error;
}

static int remove_frame_buffer(void *argument)
{
	uint32_t id = *(uint32_t *)argument;

	if (id >= FRAME_BUFFERS)
		return ENOENT;
	frame_buffers[id].handle = 0;
	return 0;
}

static void save_frame(const struct drm_mode_fb_cmd *frame, const struct buffer *buffer,
		       const char *folder)
{
	static uint32_t row[WIDTH_MOST];
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/%05lu.ppm", folder, frames_shown);
	file = fopen(path, "wb");
	if (!file)
		machine_fail("cannot write to the folder for frames");
	fprintf(file, "P6\n%u %u\n255\n", frame->width, frame->height);
	for (uint32_t y = 0; y < frame->height; y++) {
		if (!buffer_read_row(buffer, y, frame->pitch, row, frame->width * PIXEL_BYTES))
			machine_fail("a frame is larger than its buffer");
		for (uint32_t x = 0; x < frame->width; x++)
			for (int shift = 16; shift >= 0; shift -= 8)
				putc_unlocked((uint8_t)(row[x] >> shift), file);
	}
	if (fclose(file))
		machine_fail("cannot write a frame");
}

static int show(uint32_t id)
{
	const char *folder = getenv("HOST_LOOP_FRAMES"), *every = getenv("HOST_LOOP_EVERY");
	unsigned long interval = every ? strtoul(every, NULL, 10) : 1;
	const struct buffer *buffer =
		id < FRAME_BUFFERS ? buffer_find(frame_buffers[id].handle) : NULL;

	if (!buffer)
		return ENOENT;
	if (folder && interval && frames_shown % interval == 0)
		save_frame(&frame_buffers[id], buffer, folder);
	frames_shown++;
	return 0;
}

static int set_crtc(void *argument)
{
	uint32_t id = ((struct drm_mode_crtc *)argument)->fb_id;

	return id ? show(id) : 0;
}

static int flip(void *argument)
{
	const struct drm_mode_crtc_page_flip *request = argument;

	event_due = request->flags & DRM_MODE_PAGE_FLIP_EVENT;
	event_data = user_pointer(request->user_data);
	return show(request->fb_id);
}

bool modeset_take_event(void **data)
{
	bool due = event_due;

	*data = event_data;
	event_due = false;
	return due;
}

const struct request_handler modeset_requests[] = {
	{DRM_IOCTL_SET_MASTER, NULL},
	{DRM_IOCTL_DROP_MASTER, NULL},
	{DRM_IOCTL_AUTH_MAGIC, NULL},
	{DRM_IOCTL_MODE_GETRESOURCES, get_resources},
	{DRM_IOCTL_MODE_GETCONNECTOR, get_connector},
	{DRM_IOCTL_MODE_GETENCODER, get_encoder},
	{DRM_IOCTL_MODE_GETCRTC, get_crtc},
	{DRM_IOCTL_MODE_SETCRTC, set_crtc},
	{DRM_IOCTL_MODE_CREATE_DUMB, create_dumb_buffer},
	{DRM_IOCTL_MODE_ADDFB, add_frame_buffer},
	{DRM_IOCTL_MODE_ADDFB2, add_frame_buffer_by_format},
	{DRM_IOCTL_MODE_RMFB, remove_frame_buffer},
	{DRM_IOCTL_MODE_PAGE_FLIP, flip},
	{0},
};
