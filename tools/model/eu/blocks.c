/* Data port messages that move whole registers: constants, scratch space and media blocks. */
#include "tools/model/eu/dataport.h"
#include "tools/model/eu/units.h"
#include "tools/model/surface/binding.h"

#define OWORD_BYTES 16u
#define OWORD_WORDS 4u

enum block_size {
	BLOCK_LOW_OWORD,
	BLOCK_HIGH_OWORD,
	BLOCK_8_OWORDS = 4,
};

enum dual_block_size {
	DUAL_1_OWORD,
	DUAL_4_OWORDS = 2,
};

/* Words are counted from the start of the data, and take their channels in turn. */
static void move_words(struct message *message, const struct buffer *buffer, uint32_t offset,
		       const union grf *written, uint32_t first, uint32_t count)
{
	for (uint32_t word = first; word < first + count; word++, offset += 4) {
		uint32_t row = word / GRF_WORDS, column = word % GRF_WORDS;

		if (!written)
			message->response[row].u[column] = hsw_buffer_read(buffer, offset, 4);
		else if (message->channels & BIT(word % message->width))
			hsw_buffer_write(buffer, offset, 4, written[row].u[column]);
	}
}

static bool move_block(struct message *message, uint32_t offset, bool write)
{
	struct buffer buffer = hsw_message_buffer(message);
	uint32_t size = field(message->descriptor, 10, 8);

	if (size > BLOCK_8_OWORDS)
		return false;
	move_words(message, &buffer, offset, write ? &message->payload[1] : NULL,
		   size == BLOCK_HIGH_OWORD ? OWORD_WORDS : 0, OWORD_WORDS << (MAX(size, 1) - 1));
	return true;
}

bool hsw_oword_block(struct message *message, bool write)
{
	return move_block(message, message->payload->u[HEADER_GLOBAL_OFFSET] * OWORD_BYTES, write);
}

bool hsw_unaligned_block(struct message *message, bool write)
{
	return move_block(message, message->payload->u[HEADER_GLOBAL_OFFSET] & ~3u, write);
}

/* For two vertices, each with an offset of its own and one half of every register. */
bool hsw_dual_block(struct message *message, bool write)
{
	struct buffer buffer = hsw_message_buffer(message);
	const union grf *offsets = &message->payload[message->has_header];
	uint32_t global = message->has_header ? message->payload->u[HEADER_GLOBAL_OFFSET] : 0;
	uint32_t size = field(message->descriptor, 9, 8);

	if (size != DUAL_1_OWORD && size != DUAL_4_OWORDS)
		return false;
	for (uint32_t half = 0; half < GRF_WORDS; half += OWORD_WORDS) {
		if (!field(message->channels, half + 3, half))
			continue;
		for (uint32_t row = 0; row < BIT(size); row++)
			move_words(message, &buffer,
				   (global + offsets->u[half] + row) * OWORD_BYTES,
				   write ? offsets + 1 : NULL, row * GRF_WORDS + half, OWORD_WORDS);
	}
	return true;
}

bool hsw_scratch_block(struct message *message, bool write)
{
	struct buffer buffer = hsw_stateless_buffer(message);

	move_words(message, &buffer, field(message->descriptor, 11, 0) * GRF_BYTES,
		   write ? &message->payload[1] : NULL, 0,
		   (field(message->descriptor, 13, 12) + 1) * GRF_WORDS);
	return true;
}

/* A surface as a media block sees it: rows of bytes, whatever its format. */
struct byte_plane {
	struct page_cache *pages;
	struct slice slice;
	uint32_t pixel_bytes;
	int64_t width, height;
};

/* Outside the surface, a read repeats the nearest pixel. */
static void read_row(const struct byte_plane *plane, int64_t x, int64_t y, uint8_t *bytes,
		     uint32_t count)
{
	y = MIN(MAX(y, 0), plane->height - 1);
	for (uint32_t i = 0; i < count; i++, x++) {
		int64_t in_pixel = (uint32_t)x % plane->pixel_bytes;
		int64_t column = x < 0		     ? in_pixel
				 : x >= plane->width ? plane->width - plane->pixel_bytes + in_pixel
						     : x;

		hsw_read(plane->pages, slice_address(&plane->slice, (uint32_t)column, (uint32_t)y),
			 &bytes[i], 1);
	}
}

/* A write there is dropped. In any tiling but W, 16 aligned bytes of a row lie together. */
static void write_row(const struct byte_plane *plane, int64_t x, int64_t y, const uint8_t *bytes,
		      uint32_t count)
{
	int64_t end = MIN(x + count, plane->width), run;

	for (int64_t at = MAX(x, 0); y >= 0 && y < plane->height && at < end; at += run) {
		run = MIN(end - at, OWORD_BYTES - at % OWORD_BYTES);
		hsw_write(plane->pages, slice_address(&plane->slice, (uint32_t)at, (uint32_t)y),
			  &bytes[at - x], (size_t)run);
	}
}

bool hsw_media_block(struct message *message, bool write)
{
	const union grf *header = message->payload;
	uint32_t width = field(header->u[2], 4, 0) + 1, rows = field(header->u[2], 21, 16) + 1;
	size_t room = (write ? MAX(message->length, 1) - 1 : message->response_length) *
		      (size_t)GRF_BYTES;
	struct byte_plane plane = {.pages = hsw_pages(message->engine)};
	size_t stride = sizeof(uint32_t);
	struct image image;

	if (!hsw_bound_image(message->engine, message->thread->setup.binding_table,
			     field(message->descriptor, 7, 0), &image))
		return true;
	plane.slice = hsw_image_slice(&image, 0, 0);
	plane.pixel_bytes = plane.slice.bytes;
	plane.width = (int64_t)image.width * plane.pixel_bytes;
	plane.height = image.height;
	plane.slice.x *= plane.pixel_bytes;
	plane.slice.bytes = 1;
	while (stride < width)
		stride *= 2;
	for (uint32_t row = 0; row < MIN(rows, room / stride); row++) {
		int64_t x = header->i[0], y = (int64_t)header->i[1] + row;

		if (write)
			write_row(&plane, x, y, (const uint8_t *)(header + 1) + row * stride,
				  width);
		else
			read_row(&plane, x, y, (uint8_t *)message->response + row * stride, width);
	}
	return true;
}
