/* The vertex fetcher: from index and vertex buffers to entries in the URB. */
#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define NULL_VERTEX_BUFFER BIT(13)
#define INSTANCE_DATA	   BIT(20)
#define EDGE_FLAG_ENABLE   BIT(15)
#define ELEMENT_VALID	   BIT(25)
#define CUT_INDEX_ENABLE   BIT(8)
#define VERTEX_CACHE_OFF   BIT(1)

enum component_control {
	NOSTORE,
	STORE_SRC,
	STORE_0,
	STORE_1_FP,
	STORE_1_INT,
	STORE_VID,
	STORE_IID,
	STORE_PID,
};

static void decode_element(struct hsw_gpu *gpu, const uint32_t *state,
			   struct vertex_element *element)
{
	const uint32_t *buffer = hsw_vertex_buffer_state(gpu, field(state[0], 31, 26));
	uint32_t format = field(state[0], 24, 16);
	bool reads = false;

	*element = (struct vertex_element){
		.address = buffer[1] + field(state[0], 11, 0),
		.pitch = field(buffer[0], 11, 0),
		.end = buffer[0] & NULL_VERTEX_BUFFER ? 0 : buffer[2] + UINT64_C(1),
		.per_instance = buffer[0] & INSTANCE_DATA,
		.edge_flag = state[0] & EDGE_FLAG_ENABLE,
		.step_rate = buffer[3],
	};
	for (unsigned i = 0; i < 4; i++) {
		element->controls[i] = (uint8_t)field(state[1], 30 - 4 * i, 28 - 4 * i);
		reads |= element->controls[i] == STORE_SRC;
		if (element->controls[i] == STORE_PID)
			hsw_unsupported(gpu, "primitive IDs as vertex elements");
	}
	if (reads && !(element->format = hsw_format(format)))
		hsw_unsupported(gpu, "vertex format %#x", format);
}

void hsw_fetch_prepare(struct draw *draw)
{
	struct hsw_gpu *gpu = draw->gpu;
	struct fetch *fetch = &draw->fetch;
	const struct packet *elements = hsw_state(gpu, STATE_VERTEX_ELEMENTS);
	const uint32_t *indices = hsw_state_words(gpu, STATE_INDEX_BUFFER);
	const uint32_t *cuts = hsw_state_words(gpu, STATE_VF);

	fetch->index_address = indices[1];
	fetch->index_end = indices[2] + UINT64_C(1);
	fetch->index_bytes = BIT(MIN(field(indices[0], 9, 8), 2u));
	fetch->cuts = fetch->indexed && (cuts[0] & CUT_INDEX_ENABLE);
	fetch->cut_index = cuts[1];
	fetch->caches = !(hsw_state_words(gpu, STATE_VS)[5] & VERTEX_CACHE_OFF);
	fetch->urb = hsw_urb_partition(gpu, STATE_URB_VS);
	fetch->element_count = 0;
	for (uint32_t word = 1; word + 2 <= elements->length; word += 2) {
		if (elements->words[word] & ELEMENT_VALID)
			decode_element(gpu, &elements->words[word],
				       &fetch->elements[fetch->element_count++]);
	}
	fetch->position = fetch->instance = 0;
	fetch->entry_count = fetch->reference_count = fetch->shaded = fetch->assembled = 0;
}

/* Whatever lies past the end of a buffer reads as zero. */
static uint32_t next_index(struct draw *draw)
{
	struct fetch *fetch = &draw->fetch;
	uint32_t position = fetch->position++, index = 0;
	uint64_t address =
		fetch->index_address + (uint64_t)(fetch->first + position) * fetch->index_bytes;

	if (!fetch->indexed)
		return position;
	if (address + fetch->index_bytes <= fetch->index_end)
		hsw_read(draw->pages, (uint32_t)address, &index, fetch->index_bytes);
	return index;
}

static union texel read_element(struct draw *draw, const struct vertex_element *element,
				uint32_t index)
{
	const struct fetch *fetch = &draw->fetch;
	uint8_t bytes[ELEMENT_BYTES_MOST];
	union texel source = {.u = {0}};
	uint64_t address;

	if (element->per_instance)
		index = fetch->first_instance +
			(element->step_rate ? fetch->instance / element->step_rate : 0);
	else
		index += fetch->indexed ? fetch->base_vertex : fetch->first;
	address = element->address + (uint64_t)index * element->pitch;
	if (element->format && address + element->format->bytes <= element->end) {
		hsw_read(draw->pages, (uint32_t)address, bytes, element->format->bytes);
		hsw_unpack(element->format, bytes, &source);
	}
	return source;
}

static void fetch_vertex(struct draw *draw, struct batch_entry *entry)
{
	const struct fetch *fetch = &draw->fetch;
	const union texel one = {.f = {1}};
	uint32_t slot = 0;

	entry->edge = true;
	for (unsigned i = 0; i < fetch->element_count; i++) {
		const struct vertex_element *element = &fetch->elements[i];
		union texel source = read_element(draw, element, entry->index);
		uint32_t values[STORE_PID + 1] = {[STORE_1_FP] = one.u[0],
						  [STORE_1_INT] = 1,
						  [STORE_VID] = entry->index,
						  [STORE_IID] = fetch->instance};
		uint32_t *words;

		if (element->edge_flag) {
			entry->edge = source.u[0];
			continue;
		}
		words = hsw_urb_slot(draw->gpu, entry->handle, slot++);
		for (unsigned c = 0; c < 4 && element->controls[c] != NOSTORE; c++) {
			values[STORE_SRC] = source.u[c];
			words[c] = values[element->controls[c]];
		}
	}
	draw->gpu->work += fetch->element_count;
}

static uint8_t entry_for(struct draw *draw, uint32_t index)
{
	struct fetch *fetch = &draw->fetch;
	uint8_t *recent = &fetch->recent[index % COUNT(fetch->recent)];

	if (fetch->caches && *recent < fetch->entry_count && fetch->entries[*recent].index == index)
		return *recent;
	*recent = (uint8_t)fetch->entry_count++;
	fetch->entries[*recent] =
		(struct batch_entry){.index = index, .handle = hsw_urb_next_entry(&fetch->urb)};
	fetch_vertex(draw, &fetch->entries[*recent]);
	return *recent;
}

bool hsw_fetch_batch(struct draw *draw)
{
	struct fetch *fetch = &draw->fetch;
	/* Half of the entries at most, because a patch can have control points in two batches. */
	uint32_t most_entries = MIN((fetch->urb.entries + 1) / 2, BATCH_ENTRIES), vertices = 0;

	if (fetch->instance == fetch->instances)
		return false;
	fetch->entry_count = fetch->reference_count = fetch->shaded = fetch->assembled = 0;
	while (fetch->position < fetch->count && fetch->entry_count < most_entries &&
	       fetch->reference_count < BATCH_REFERENCES) {
		uint32_t index = next_index(draw);
		bool cut = fetch->cuts && index == fetch->cut_index;

		fetch->references[fetch->reference_count++] =
			cut ? REFERENCE_CUT : entry_for(draw, index);
		vertices += !cut;
	}
	if (fetch->position == fetch->count) {
		fetch->references[fetch->reference_count++] = REFERENCE_END;
		fetch->position = 0;
		fetch->instance++;
	}
	hsw_count_vertices(draw, vertices);
	draw->ns += vertices * VERTEX_NS;
	return true;
}
