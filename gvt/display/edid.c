#include "gvt/display/edid.h"

#include "lib/string.h"

#define BLOCK_SIZE 128

/* Pixel clocks, in Hz. */
#define SLOWEST_CLOCK	   25000000U
#define FASTEST_DVI_CLOCK  165000000U
#define FASTEST_HDMI_CLOCK 300000000U
#define CLOCK_UNIT	   10000U
#define HDMI_CLOCK_UNIT	   5000000U

#define DIGITAL_INPUT	     BIT(7)
#define GAMMA_2_2	     120
#define RGB_COLOUR	     BIT(3)
#define SRGB		     BIT(2)
#define FIRST_MODE_IS_NATIVE BIT(1)
#define SEPARATE_SYNC	     (BIT(4) | BIT(3))
#define HSYNC_POSITIVE	     BIT(1)
#define NO_STANDARD_MODE     1
#define DESCRIPTOR_NAME	     0xfc
#define DESCRIPTOR_UNUSED    0x10

/* Reduced blanking, in pixels and lines. */
#define LEAST_HBLANK 160
#define HSYNC_OFFSET 48
#define HSYNC_WIDTH  32
#define LEAST_VBLANK 16
#define VSYNC_OFFSET 3
#define VSYNC_WIDTH  5

/* A pair of 12-bit numbers. */
struct pair {
	uint8_t first, second, high_bits;
};

struct PACKED base_block {
	uint8_t magic[8];
	uint8_t maker[2], product_and_serial[6], week, year;
	uint8_t version[2];
	uint8_t input, width_cm, height_cm, gamma, features;
	uint8_t primaries[10];
	uint8_t common_modes[3];
	uint8_t standard_modes[16];
	struct PACKED {
		uint16_t clock;
		struct pair horizontal, vertical; /* active and blank */
		uint8_t hsync_offset, hsync_width, vsync, sync_high_bits;
		struct pair millimetres;
		uint8_t borders[2], flags;
	} mode;
	struct {
		uint8_t zeros[3], kind, reserved;
		char text[13];
	} descriptors[3];
	uint8_t extensions, checksum;
};

_Static_assert(sizeof(struct base_block) == BLOCK_SIZE, "EDID fixes the size");

static const struct base_block blank_monitor = {
	.magic = {0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0},
	.maker = {0x36, 0xac}, /* "MUL", five bits a letter */
	.year = 2013 - 1990,
	.version = {1, 3},
	.input = DIGITAL_INPUT,
	.gamma = GAMMA_2_2,
	.features = RGB_COLOUR | SRGB | FIRST_MODE_IS_NATIVE,
	.primaries = {0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54}, /* of sRGB */
	.mode = {.hsync_offset = HSYNC_OFFSET,
		 .hsync_width = HSYNC_WIDTH,
		 .vsync = VSYNC_OFFSET << 4 | VSYNC_WIDTH,
		 .flags = SEPARATE_SYNC | HSYNC_POSITIVE},
	.descriptors = {{.kind = DESCRIPTOR_NAME, .text = "Mullion\n     "},
			{.kind = DESCRIPTOR_UNUSED},
			{.kind = DESCRIPTOR_UNUSED}},
};

/* A CTA-861 block with one item: HDMI's own, which gives its id, an address and a clock limit. */
static const uint8_t hdmi_block[] = {
	2,    3,    12,	  0,	3 << 5 | 7, 0x03,
	0x0c, 0x00, 0x10, 0x00, 0,	    FASTEST_HDMI_CLOCK / HDMI_CLOCK_UNIT,
};

/* Those of 60 Hz. */
static const struct {
	unsigned width, height, byte, bit;
} common_modes[] = {{640, 480, 0, 5}, {800, 600, 0, 0}, {1024, 768, 1, 3}};

static struct pair pair_of(unsigned first, unsigned second)
{
	return (struct pair){(uint8_t)first, (uint8_t)second,
			     (uint8_t)(first >> 8 << 4 | second >> 8)};
}

/* At 96 pixels an inch, so that desktops do not scale. */
static unsigned millimetres(unsigned pixels)
{
	return pixels * 254 / 960;
}

static void seal(uint8_t *block)
{
	for (unsigned index = 0; index < BLOCK_SIZE - 1; index++)
		block[BLOCK_SIZE - 1] -= block[index];
}

unsigned edid_build(uint8_t edid[EDID_SIZE], unsigned width, unsigned height)
{
	struct base_block block = blank_monitor;
	unsigned lines = height + MAX(height / 32, LEAST_VBLANK);
	unsigned columns = MAX(width + LEAST_HBLANK, SLOWEST_CLOCK / 60 / lines + 2);
	unsigned rate = columns * lines * 60 <= FASTEST_HDMI_CLOCK ? 60 : 30;
	unsigned clock = columns * lines * rate;

	block.width_cm = (uint8_t)(millimetres(width) / 10);
	block.height_cm = (uint8_t)(millimetres(height) / 10);
	block.mode.clock = (uint16_t)(clock / CLOCK_UNIT);
	block.mode.horizontal = pair_of(width, columns - width);
	block.mode.vertical = pair_of(height, lines - height);
	block.mode.millimetres = pair_of(millimetres(width), millimetres(height));
	memset(block.standard_modes, NO_STANDARD_MODE, sizeof(block.standard_modes));
	for (size_t index = 0; index < ARRAY_SIZE(common_modes); index++)
		if (common_modes[index].width <= width && common_modes[index].height <= height)
			block.common_modes[common_modes[index].byte] |=
				(uint8_t)BIT(common_modes[index].bit);

	/* A DVI monitor spares the driver its infoframes. */
	block.extensions = clock > FASTEST_DVI_CLOCK;
	memcpy(edid, &block, BLOCK_SIZE);
	seal(edid);
	if (block.extensions) {
		memcpy(edid + BLOCK_SIZE, hdmi_block, sizeof(hdmi_block));
		seal(edid + BLOCK_SIZE);
	}
	return rate;
}
