/* Pipeline state is the latest instance of each state command. A context image holds them all. */
#include "tools/model/pipeline/draw.h"

#define USUAL_PACKET_WORDS 64u

#define ADDRESS_MODIFY_ENABLE BIT(14)
#define BASE_MODIFY	      BIT(0)

static const uint32_t never_given[PACKET_WORDS];

static uint32_t so_buffer_index(const uint32_t *words)
{
	return field(words[1], 30, 29);
}

static uint32_t vertex_buffer_index(const uint32_t *state)
{
	return field(state[0], 31, 26);
}

/* Of a longer command, only these are kept, so that an image has room for every packet. */
static uint32_t most_words(uint32_t opcode)
{
	switch (opcode) {
	case STATE_VERTEX_ELEMENTS:
		return 1 + 2 * VERTEX_ELEMENTS;
	case STATE_SO_DECL_LIST:
		return 3 + 2 * SO_DECLS;
	default:
		return USUAL_PACKET_WORDS;
	}
}

/* Returns render.packet_count if there is none. */
static unsigned find_packet(const struct render *render, uint32_t key)
{
	unsigned index = 0;

	while (index < render->packet_count && render->packet_keys[index] != key)
		index++;
	return index;
}

static struct packet *find_or_add_packet(struct render *render, uint32_t key)
{
	unsigned index = find_packet(render, key);

	if (index == render->packet_count) {
		render->packet_keys[render->packet_count++] = key;
		memset(&render->packets[index], 0, sizeof(struct packet));
	}
	return &render->packets[index];
}

static uint32_t so_buffer_key(uint32_t index)
{
	return index << 16 | STATE_SO_BUFFER;
}

const struct packet *hsw_state(const struct hsw_gpu *gpu, uint32_t opcode)
{
	unsigned index = find_packet(&gpu->render, opcode);

	return index < gpu->render.packet_count ? &gpu->render.packets[index] : NULL;
}

const uint32_t *hsw_state_words(const struct hsw_gpu *gpu, uint32_t opcode)
{
	const struct packet *packet = hsw_state(gpu, opcode);

	return packet ? packet->words : never_given;
}

uint32_t hsw_state_base(const struct hsw_gpu *gpu, enum state_base base)
{
	return hsw_state_words(gpu, STATE_BASE_ADDRESS)[base] & ~IN_PAGE;
}

const uint32_t *hsw_so_buffer_state(const struct hsw_gpu *gpu, uint32_t index)
{
	return hsw_state_words(gpu, so_buffer_key(index));
}

static void keep_as(struct engine *engine, uint32_t key)
{
	struct packet *packet = find_or_add_packet(&engine->gpu->render, key);

	memset(packet->words, 0, packet->length * sizeof(uint32_t));
	packet->length = MIN(engine->length, most_words(key));
	memcpy(packet->words, engine->words, packet->length * sizeof(uint32_t));
	packet->words[0] -= engine->length - packet->length;
}

void hsw_keep_state(struct engine *engine)
{
	keep_as(engine, engine->words[0] >> 16);
}

void hsw_keep_so_buffer(struct engine *engine)
{
	keep_as(engine, so_buffer_key(so_buffer_index(engine->words)));
}

void hsw_keep_base_addresses(struct engine *engine)
{
	const uint32_t *old = hsw_state_words(engine->gpu, STATE_BASE_ADDRESS);

	for (unsigned i = 1; i < engine->command->least_words; i++) {
		if (!(engine->words[i] & BASE_MODIFY))
			engine->words[i] = old[i] | BASE_MODIFY;
	}
	hsw_keep_state(engine);
}

/* Where a buffer's state lies in the packet, or else the packet's end. */
static uint32_t find_vertex_buffer(const struct packet *packet, uint32_t index)
{
	uint32_t word = 1;

	while (word < packet->length && vertex_buffer_index(&packet->words[word]) != index)
		word += VERTEX_BUFFER_WORDS;
	return word;
}

const uint32_t *hsw_vertex_buffer_state(const struct hsw_gpu *gpu, uint32_t index)
{
	const struct packet *packet = hsw_state(gpu, STATE_VERTEX_BUFFERS);
	uint32_t word = packet ? find_vertex_buffer(packet, index) : 0;

	return packet && word < packet->length ? &packet->words[word] : never_given;
}

/* The packet is one command that sets every buffer that has ever been set. */
void hsw_keep_vertex_buffers(struct engine *engine)
{
	for (uint32_t next = 1; next + VERTEX_BUFFER_WORDS <= engine->length;
	     next += VERTEX_BUFFER_WORDS) {
		struct packet *packet =
			find_or_add_packet(&engine->gpu->render, STATE_VERTEX_BUFFERS);
		const uint32_t *given = &engine->words[next];
		uint32_t word = find_vertex_buffer(packet, vertex_buffer_index(given));
		uint32_t *kept = &packet->words[word];

		kept[0] = given[0] | ADDRESS_MODIFY_ENABLE;
		if (given[0] & ADDRESS_MODIFY_ENABLE) {
			kept[1] = given[1];
			kept[2] = given[2];
		}
		kept[3] = given[3];
		packet->length = MAX(packet->length, word + VERTEX_BUFFER_WORDS);
		packet->words[0] = STATE_VERTEX_BUFFERS << 16 | (packet->length - 2);
	}
}

void hsw_read_pointed_state(struct draw *draw, uint32_t opcode, uint32_t index, void *data,
			    uint32_t size)
{
	uint32_t offset = hsw_state_words(draw->gpu, opcode)[1] & ~31u;

	hsw_read(draw->pages, hsw_state_base(draw->gpu, BASE_DYNAMIC) + offset + index * size, data,
		 size);
}

void hsw_count(struct hsw_gpu *gpu, uint32_t offset, uint64_t amount)
{
	uint64_t count;

	memcpy(&count, &REG(gpu, offset), sizeof(count));
	count += amount;
	memcpy(&REG(gpu, offset), &count, sizeof(count));
}
