/* Stream-out: writes the vertices of each primitive to as many as four buffers. */
#include "tools/model/pipeline/draw.h"

#define SO_BUFFER_ENABLE(n)  BIT(8 + (n))
#define SO_STATISTICS_ENABLE BIT(25)
#define SO_REORDER_TRAILING  BIT(26)
#define RENDERING_DISABLE    BIT(30)
#define SO_FUNCTION_ENABLE   BIT(31)

#define DECL_HOLE BIT(11)

static uint32_t first_slot(const uint32_t *state, uint32_t stream)
{
	return 2 * field(state[2], 8 * stream + 5, 8 * stream + 5);
}

static uint32_t end_slot(const uint32_t *state, uint32_t stream)
{
	return first_slot(state, stream) + 2 * (field(state[2], 8 * stream + 4, 8 * stream) + 1);
}

uint32_t hsw_streamout_slots(const struct draw *draw)
{
	uint32_t slots = 0;

	for (uint32_t stream = 0; (draw->streamout[1] & SO_FUNCTION_ENABLE) && stream < SO_STREAMS;
	     stream++)
		slots = MAX(slots, end_slot(draw->streamout, stream));
	return slots;
}

static uint32_t pitch(const uint32_t *buffer)
{
	return field(buffer[1], 11, 0);
}

static uint32_t *write_offset(struct hsw_gpu *gpu, uint32_t buffer)
{
	return &REG(gpu, SO_WRITE_OFFSET + 4 * buffer);
}

static uint64_t next_address(struct hsw_gpu *gpu, uint32_t buffer)
{
	return (uint64_t)(hsw_so_buffer_state(gpu, buffer)[2] & ~3u) +
	       (*write_offset(gpu, buffer) & ~3u);
}

static bool has_room(struct hsw_gpu *gpu, uint32_t buffers, uint32_t vertices)
{
	for (uint32_t buffer = 0; buffer < SO_BUFFERS; buffer++) {
		const uint32_t *state = hsw_so_buffer_state(gpu, buffer);

		if ((buffers & BIT(buffer)) &&
		    next_address(gpu, buffer) + vertices * pitch(state) > (state[3] & ~3u))
			return false;
	}
	return true;
}

static void write_vertex(struct draw *draw, const struct vertex *vertex, uint32_t stream,
			 uint32_t buffers)
{
	struct hsw_gpu *gpu = draw->gpu;
	const uint32_t *list = hsw_state_words(gpu, STATE_SO_DECL_LIST);
	uint32_t count = MIN(field(list[2], 8 * stream + 7, 8 * stream), SO_DECLS);
	uint32_t end = MIN(end_slot(draw->streamout, stream), VERTEX_SLOTS);
	uint32_t addresses[SO_BUFFERS];

	for (uint32_t buffer = 0; buffer < SO_BUFFERS; buffer++) {
		addresses[buffer] = (uint32_t)next_address(gpu, buffer);
		if (buffers & BIT(buffer))
			*write_offset(gpu, buffer) += pitch(hsw_so_buffer_state(gpu, buffer));
	}
	for (uint32_t i = 0; i < count; i++) {
		uint32_t decl = list[3 + 2 * i + stream / 2] >> stream % 2 * 16;
		uint32_t buffer = field(decl, 13, 12);
		uint32_t slot = first_slot(draw->streamout, stream) + field(decl, 9, 4);

		for (unsigned c = 0; c < 4; c++) {
			uint32_t word = slot < end ? vertex->slots[slot].u[c] : 0;

			if (!(decl & BIT(c)))
				continue;
			if (!(decl & DECL_HOLE) && (buffers & BIT(buffer)))
				hsw_write(draw->pages, addresses[buffer], &word, sizeof(word));
			addresses[buffer] += sizeof(word);
		}
	}
	gpu->work += count;
}

static void write_primitive(struct draw *draw, const struct primitive *primitive, uint32_t stream)
{
	struct hsw_gpu *gpu = draw->gpu;
	uint32_t flags = draw->streamout[1];
	uint32_t selected = hsw_state_words(gpu, STATE_SO_DECL_LIST)[1] >> 4 * stream;
	uint32_t buffers = selected & flags / SO_BUFFER_ENABLE(0) & (BIT(SO_BUFFERS) - 1);
	bool fits = has_room(gpu, buffers, primitive->corner_count);

	for (unsigned i = 0; fits && i < primitive->corner_count; i++)
		write_vertex(draw, hsw_reordered(primitive, i, flags & SO_REORDER_TRAILING), stream,
			     buffers);
	if (flags & SO_STATISTICS_ENABLE) {
		hsw_count(gpu, SO_PRIMS_WRITTEN + 8 * stream, fits);
		hsw_count(gpu, SO_STORAGE_NEEDED + 8 * stream, 1);
	}
}

bool hsw_stream_out(struct draw *draw, const struct primitive *primitive, uint32_t stream)
{
	uint32_t flags = draw->streamout[1];

	if (!(flags & SO_FUNCTION_ENABLE))
		return true;
	write_primitive(draw, primitive, stream);
	return !(flags & RENDERING_DISABLE) && stream == field(flags, 28, 27);
}
