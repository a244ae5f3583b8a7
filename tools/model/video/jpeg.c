/*
 * Baseline JPEG decoding (ITU-T T.81), from one scan's bit stream to planes in Y tiles. A scan is a
 * run of units (MCUs), each of which holds a few 8 by 8 blocks of each component.
 */
#include <math.h>

#include "tools/model/gpu.h"
#include "tools/model/surface/binding.h"

#define BLOCK	      8u
#define BLOCK_NS      UINT64_C(40) /* assumed */
#define BLOCK_WORK    32u
#define STANDARD_JPEG 3u
#define MARKER	      0xffu
#define FIRST_RESTART 0xd0u
#define SIXTEEN_ZEROS 0xf0u
#define INTERLEAVED   BIT(30)

/* The blocks across and down in one unit, of luma and of each chroma component. */
static const struct shape {
	uint8_t across, down;
} unit_shapes[8][2] = {
	{{1, 1}, {0, 0}}, /* YUV400 */
	{{2, 2}, {1, 1}}, /* YUV420 */
	{{2, 1}, {1, 1}}, /* YUV422H_2Y */
	{{1, 1}, {1, 1}}, /* YUV444 */
	{{4, 1}, {1, 1}}, /* YUV411 */
	{{1, 2}, {1, 1}}, /* YUV422V_2Y */
	{{2, 2}, {1, 2}}, /* YUV422H_4Y */
	{{2, 2}, {2, 1}}, /* YUV422V_4Y */
};

/* What one MFD_JPEG_BSD_OBJECT asks for. */
struct decoder {
	struct page_cache *pages;
	const struct video *video;
	struct jpeg_scan *scan;
	struct shape shapes[JPEG_COMPONENTS]; /* empty for a component that is not in the scan */
	struct slice planes[JPEG_COMPONENTS];
	uint32_t columns, rows; /* of units */
	uint32_t first_unit;
	uint8_t zigzag[BLOCK_SAMPLES];
	float cosines[BLOCK][BLOCK]; /* by frequency, then place */
};

static uint32_t next_byte(const struct decoder *decoder)
{
	struct jpeg_scan *scan = decoder->scan;
	uint8_t byte = 0;

	if (scan->next == scan->end)
		scan->broken = true;
	else
		hsw_read(decoder->pages, scan->next++, &byte, sizeof(byte));
	return byte;
}

/* In the data, a zero follows each byte that would look like the start of a marker. */
static uint32_t next_bit(const struct decoder *decoder)
{
	struct jpeg_scan *scan = decoder->scan;

	if (!scan->bits_left) {
		scan->bits = next_byte(decoder);
		scan->bits_left = 8;
		if (scan->bits == MARKER && next_byte(decoder))
			scan->broken = true;
	}
	return scan->bits >> --scan->bits_left & 1;
}

/* Codes of one length are consecutive numbers, which follow on from the shorter ones. */
static uint32_t next_symbol(const struct decoder *decoder, const struct huffman_table *table)
{
	uint32_t past_first = 0, index = 0;

	for (unsigned length = 0; length < LONGEST_CODE; length++) {
		past_first = past_first << 1 | next_bit(decoder);
		if (past_first < table->counts[length])
			return table->values[(index + past_first) % sizeof(table->values)];
		past_first -= table->counts[length];
		index += table->counts[length];
	}
	decoder->scan->broken = true;
	return 0;
}

/* A number that starts with a zero bit is negative. */
static int32_t next_number(const struct decoder *decoder, unsigned bits)
{
	uint32_t value = 0;

	for (unsigned i = 0; i < bits; i++)
		value = value << 1 | next_bit(decoder);
	return (int32_t)(value < BIT(bits) / 2 ? value + 1 - BIT(bits) : value);
}

static void read_coefficients(const struct decoder *decoder, unsigned component,
			      float block[BLOCK_SAMPLES])
{
	const struct video *video = decoder->video;
	const uint8_t *quantiser = video->quantisers[component];
	int32_t *predictor = &decoder->scan->predictors[component];
	uint32_t size = next_symbol(decoder, &video->dc[component > 0]) % 16;

	*predictor = (int16_t)(*predictor + next_number(decoder, size));
	block[0] = (float)(*predictor * quantiser[0]);
	for (unsigned i = 1; i < BLOCK_SAMPLES; i++) {
		uint32_t symbol = next_symbol(decoder, &video->ac[component > 0]);
		unsigned place;

		if (symbol % 16 == 0 && symbol != SIXTEEN_ZEROS)
			return;
		i += symbol / 16;
		if (i >= BLOCK_SAMPLES) {
			decoder->scan->broken = true;
			return;
		}
		place = decoder->zigzag[i];
		block[place] = (float)(next_number(decoder, symbol % 16) * quantiser[place]);
	}
}

/* The inverse cosine transform of each row, written as a column. Twice makes a whole block. */
static void transform_rows(const struct decoder *decoder, const float *from, float *to)
{
	for (unsigned row = 0; row < BLOCK; row++) {
		for (unsigned place = 0; place < BLOCK; place++) {
			float sum = 0;

			for (unsigned frequency = 0; frequency < BLOCK; frequency++)
				sum += from[row * BLOCK + frequency] *
				       decoder->cosines[frequency][place];
			to[place * BLOCK + row] = sum;
		}
	}
}

static void decode_block(const struct decoder *decoder, unsigned component, uint32_t x, uint32_t y)
{
	const struct slice *plane = &decoder->planes[component];
	float block[BLOCK_SAMPLES] = {0}, halfway[BLOCK_SAMPLES];

	read_coefficients(decoder, component, block);
	if (decoder->scan->broken || x >= plane->pitch)
		return;
	transform_rows(decoder, block, halfway);
	transform_rows(decoder, halfway, block);
	for (unsigned row = 0; row < BLOCK; row++) {
		uint8_t samples[BLOCK];

		for (unsigned i = 0; i < BLOCK; i++)
			samples[i] = (uint8_t)MIN(MAX(block[row * BLOCK + i] + 128.5f, 0), 255);
		hsw_write(decoder->pages, slice_address(plane, x, y + row), samples,
			  sizeof(samples));
	}
}

/* Returns the number of blocks. */
static unsigned decode_unit(const struct decoder *decoder, uint32_t unit)
{
	unsigned blocks = 0;

	for (unsigned component = 0; component < JPEG_COMPONENTS; component++) {
		struct shape shape = decoder->shapes[component];

		for (unsigned i = 0; i < shape.across * shape.down; i++, blocks++)
			decode_block(
				decoder, component,
				(unit % decoder->columns * shape.across + i % shape.across) * BLOCK,
				(unit / decoder->columns * shape.down + i / shape.across) * BLOCK);
	}
	return blocks;
}

static void restart(const struct decoder *decoder)
{
	struct jpeg_scan *scan = decoder->scan;
	uint32_t first = next_byte(decoder), second = next_byte(decoder);

	if (first != MARKER || (second & ~7u) != FIRST_RESTART)
		scan->broken = true;
	scan->bits_left = 0;
	memset(scan->predictors, 0, sizeof(scan->predictors));
}

static void make_tables(struct decoder *decoder)
{
	unsigned count = 0;

	for (unsigned diagonal = 0; diagonal < 2 * BLOCK - 1; diagonal++) {
		for (unsigned step = 0; step <= diagonal; step++) {
			unsigned y = diagonal % 2 ? step : diagonal - step, x = diagonal - y;

			if (x < BLOCK && y < BLOCK)
				decoder->zigzag[count++] = (uint8_t)(y * BLOCK + x);
		}
	}
	for (unsigned frequency = 0; frequency < BLOCK; frequency++)
		for (unsigned place = 0; place < BLOCK; place++)
			decoder->cosines[frequency][place] =
				(float)((frequency ? cos((2 * place + 1) * frequency * M_PI / 16)
						   : M_SQRT1_2) /
					2);
}

/* In a scan of one component, each unit is one block. */
static void lay_out(struct decoder *decoder, const struct engine *engine)
{
	const struct video *video = decoder->video;
	const struct shape *shapes = unit_shapes[field(video->picture[0], 2, 0)];
	uint32_t columns = (field(video->picture[1], 12, 0) + shapes[0].across) / shapes[0].across;
	uint32_t rows = (field(video->picture[1], 28, 16) + shapes[0].down) / shapes[0].down;

	decoder->columns = columns;
	decoder->rows = rows;
	for (unsigned component = 0; component < JPEG_COMPONENTS; component++) {
		struct shape shape = shapes[component > 0];

		decoder->planes[component] = (struct slice){
			.base = video->output,
			.pitch = field(video->surface[1], 19, 3) + 1,
			.tiling = TILE_Y,
			.swizzle = hsw_swizzled(engine->gpu) ? BIT(6) : 0,
			.bytes = 1,
			.y = component ? field(video->surface[1 + component], 15, 0) : 0,
		};
		if (!(engine->words[4] & BIT(27 + component)) || !shape.across)
			continue;
		decoder->shapes[component] = shape;
		if (!(engine->words[4] & INTERLEAVED)) {
			decoder->shapes[component] = (struct shape){1, 1};
			decoder->columns = columns * shape.across;
			decoder->rows = rows * shape.down;
		}
	}
	decoder->first_unit = field(engine->words[3], 12, 0) / shapes[0].down * decoder->columns +
			      field(engine->words[3], 28, 16) / shapes[0].across;
}

void hsw_jpeg_decode(struct engine *engine)
{
	struct video *video = &engine->gpu->video;
	struct jpeg_scan *scan = &video->scan;
	struct decoder decoder = {.pages = hsw_pages(engine), .video = video, .scan = scan};
	uint32_t units = field(engine->words[4], 25, 0), interval = field(engine->words[5], 15, 0);
	uint64_t blocks = 0;

	if (field(video->mode, 3, 0) != STANDARD_JPEG || engine->gpu->options.skip_drawing)
		return;
	if (!engine->progress++) {
		uint32_t start = video->stream + field(engine->words[2], 28, 0);

		*scan = (struct jpeg_scan){.next = start,
					   .end = start + field(engine->words[1], 21, 0)};
		if (field(video->picture[0], 5, 4))
			hsw_unsupported(engine->gpu, "rotation of a JPEG");
	}
	lay_out(&decoder, engine);
	make_tables(&decoder);
	hsw_slice_begin(engine);
	while (!scan->broken && scan->units_done < units &&
	       decoder.first_unit + scan->units_done < decoder.columns * decoder.rows) {
		unsigned decoded;

		if (interval && scan->units_done && scan->units_done % interval == 0)
			restart(&decoder);
		decoded = decode_unit(&decoder, decoder.first_unit + scan->units_done++);
		scan->broken |= !decoded;
		blocks += decoded;
		engine->gpu->work += decoded * BLOCK_WORK;
		if (hsw_slice_spent(engine))
			break;
	}
	if (blocks)
		hsw_again(engine, blocks * BLOCK_NS);
}
