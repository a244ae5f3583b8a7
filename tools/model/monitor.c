/* The monitor: one native mode at 60 Hz, and an EDID 1.3 block that says so. */
#include <string.h>

#include "tools/model/display.h"

#define REFRESH_HZ	 60
#define DESCRIPTOR_BYTES 18

enum edid_offset {
	EDID_VERSION = 18,
	EDID_ESTABLISHED = 35,
	EDID_STANDARD = 38,
	EDID_DESCRIPTORS = 54,
	EDID_CHECKSUM = 127,
};

/* The blanking is that of 1080p, whatever the size. */
struct mode hsw_monitor_mode(const struct hsw_options *options)
{
	uint32_t width = options->monitor_width, height = options->monitor_height;
	struct mode mode = {
		.horizontal = {width, width + 88, width + 132, width + 280},
		.vertical = {height, height + 4, height + 9, height + 45},
	};

	mode.clock_khz = mode.horizontal.total * mode.vertical.total * REFRESH_HZ / 1000;
	return mode;
}

/* Two 12-bit numbers as two low bytes and a byte of their high nibbles. */
static void put_pair(uint8_t *bytes, uint32_t first, uint32_t second)
{
	bytes[0] = (uint8_t)first;
	bytes[1] = (uint8_t)second;
	bytes[2] = (uint8_t)(field(first, 11, 8) << 4 | field(second, 11, 8));
}

static void describe_mode(uint8_t *descriptor, const struct mode *mode)
{
	const struct timing *across = &mode->horizontal, *down = &mode->vertical;

	descriptor[0] = (uint8_t)(mode->clock_khz / 10);
	descriptor[1] = (uint8_t)(mode->clock_khz / 10 >> 8);
	put_pair(&descriptor[2], across->active, across->total - across->active);
	put_pair(&descriptor[5], down->active, down->total - down->active);
	descriptor[8] = (uint8_t)(across->sync_start - across->active);
	descriptor[9] = (uint8_t)(across->sync_end - across->sync_start);
	descriptor[10] = (uint8_t)((down->sync_start - down->active) << 4 |
				   (down->sync_end - down->sync_start));
	put_pair(&descriptor[12], across->active / 4, down->active / 4); /* millimetres */
	descriptor[17] = 0x1e; /* separate syncs, both positive */
}

void hsw_monitor_edid(const struct hsw_options *options, uint8_t *edid)
{
	static const uint8_t header[] = {0x00, 0xff, 0xff, 0xff, 0xff,
					 0xff, 0xff, 0x00, 0x34, 0x8c};
	static const uint8_t features[] = {1, 3, 0x80 /* digital */, 48, 27, 120, 0x0a};
	static const uint8_t name[DESCRIPTOR_BYTES] = "\0\0\0\xfc\0Model\n       ";
	struct mode mode = hsw_monitor_mode(options);
	uint8_t *descriptors = &edid[EDID_DESCRIPTORS];
	uint8_t sum = 0;

	memcpy(edid, header, sizeof(header));
	memcpy(&edid[EDID_VERSION], features, sizeof(features));
	edid[EDID_ESTABLISHED] = 0x20; /* 640x480 */
	memset(&edid[EDID_STANDARD], 1, EDID_DESCRIPTORS - EDID_STANDARD);
	describe_mode(descriptors, &mode);
	memcpy(descriptors + DESCRIPTOR_BYTES, name, sizeof(name));
	for (size_t unused = 2; unused < 4; unused++)
		descriptors[unused * DESCRIPTOR_BYTES + 3] = 0x10;
	for (unsigned i = 0; i < EDID_CHECKSUM; i++)
		sum += edid[i];
	edid[EDID_CHECKSUM] = (uint8_t)-sum;
}
