/* The URB, as threads, the fixed units and commands reach it. No handle is ever checked. */
#include "tools/model/eu/units.h"

#define ROW_BYTES    32u
#define SLOT_WORDS   4u
#define USUAL_WAYS   32u /* of the 64 in the L3 cache */
#define INTERLEAVED  BIT(14)
#define SLOT_OFFSETS BIT(16)

/* Words of a message's header. Two vertices have their handles in the first two. */
#define HEADER_ATOMIC_SOURCE 2
#define HEADER_OFFSETS	     3
#define HEADER_MASKS	     5
#define HIGH_OWORD	     BIT(16)

enum urb_opcode {
	URB_WRITE_HWORD,
	URB_WRITE_OWORD,
	URB_READ_HWORD,
	URB_READ_OWORD,
	URB_ATOMIC_MOV,
	URB_ATOMIC_INC,
};

/* Any share of the L3 cache above the usual one is taken to open all of it. */
static uint32_t urb_bytes(const struct hsw_gpu *gpu)
{
	bool enlarged = field(REG(gpu, L3_CONTROL_2), 6, 1) > USUAL_WAYS;

	return hsw_subslices(gpu) * SUBSLICE_URB_BYTES << enlarged;
}

uint32_t *hsw_urb_slot(struct hsw_gpu *gpu, uint32_t handle, uint32_t slot)
{
	uint32_t place = (handle * URB_HANDLE_BYTES + slot * URB_SLOT_BYTES) & (urb_bytes(gpu) - 1);

	return &gpu->render.units->urb[place / 4];
}

void hsw_urb_read(struct hsw_gpu *gpu, uint32_t handle, uint32_t first, void *data, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		memcpy((uint8_t *)data + (size_t)i * URB_SLOT_BYTES,
		       hsw_urb_slot(gpu, handle, first + i), URB_SLOT_BYTES);
}

void hsw_urb_write(struct hsw_gpu *gpu, uint32_t handle, uint32_t first, const void *data,
		   uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		memcpy(hsw_urb_slot(gpu, handle, first + i),
		       (const uint8_t *)data + (size_t)i * URB_SLOT_BYTES, URB_SLOT_BYTES);
}

static void copy_words(uint32_t *to, const uint32_t *from, uint32_t mask)
{
	for (unsigned word = 0; word < SLOT_WORDS; word++) {
		if (mask & BIT(word))
			to[word] = from[word];
	}
}

/*
 * Moves one half of each register of data. Interleaved, the halves belong to two entries. Otherwise
 * they are successive slots of one.
 */
static void move_half(struct message *message, enum urb_opcode opcode, size_t half)
{
	const union grf *header = message->payload;
	bool interleaved = message->descriptor & INTERLEAVED;
	bool write = opcode == URB_WRITE_HWORD || opcode == URB_WRITE_OWORD;
	bool oword = opcode == URB_WRITE_OWORD || opcode == URB_READ_OWORD;
	size_t entry = interleaved ? half : 0;
	uint32_t mask = (field(header->u[HEADER_MASKS], 15, 8) & message->channels) >> 4 * half;
	uint32_t slot = field(message->descriptor, 13, 3);
	unsigned rows = write ? MAX(message->length, 1) - 1 : message->response_length;

	if (message->descriptor & SLOT_OFFSETS)
		slot += header->u[HEADER_OFFSETS + entry];
	if (!oword)
		slot = 2 * slot + (interleaved ? 0 : (uint32_t)half);
	else if (interleaved || half == !!(header->u[HEADER_MASKS] & HIGH_OWORD))
		rows = MIN(rows, 1);
	else
		return;
	for (unsigned row = 0; row < rows; row++, slot += interleaved ? 1 : 2) {
		uint32_t *words =
			hsw_urb_slot(message->engine->gpu, field(header->u[entry], 15, 0), slot);

		if (write)
			copy_words(words, &message->payload[1 + row].u[SLOT_WORDS * half], mask);
		else
			copy_words(&message->response[row].u[SLOT_WORDS * half], words, mask);
	}
}

bool hsw_urb_message(struct message *message)
{
	enum urb_opcode opcode = field(message->descriptor, 2, 0);
	uint32_t index = field(message->descriptor, 13, 3);
	uint32_t *word;

	if (opcode <= URB_READ_OWORD) {
		move_half(message, opcode, 0);
		move_half(message, opcode, 1);
		return true;
	}
	word = hsw_urb_slot(message->engine->gpu, field(message->payload->u[0], 15, 0),
			    index / SLOT_WORDS) +
	       index % SLOT_WORDS;
	if (opcode == URB_ATOMIC_MOV)
		*word = message->payload->u[HEADER_ATOMIC_SOURCE];
	else if (opcode == URB_ATOMIC_INC)
		message->response->u[0] = (*word)++;
	return opcode <= URB_ATOMIC_INC;
}

static uint32_t *named_word(struct engine *engine)
{
	return &engine->gpu->render.units->urb[field(engine->words[1], 14, 2)];
}

void hsw_load_urb(struct engine *engine)
{
	hsw_load(engine, HSW_PPGTT, engine->words[2] & ~63u, named_word(engine), sizeof(uint32_t));
}

void hsw_store_urb(struct engine *engine)
{
	hsw_store(engine, HSW_PPGTT, engine->words[2] & ~63u, named_word(engine), sizeof(uint32_t));
}

void hsw_clear_urb(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	size_t first = field(engine->words[1], 14, 0), rows = field(engine->words[1], 29, 16);
	uint32_t *last_named = &gpu->render.units->urb[field(UINT32_MAX, 14, 2)];
	uint32_t missed = *last_named;

	if (first + rows > urb_bytes(gpu) / ROW_BYTES) {
		hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, "it clears past the end of the URB");
		return;
	}
	memset((uint8_t *)gpu->render.units->urb + first * ROW_BYTES, 0, rows * ROW_BYTES);
	gpu->work += rows * ROW_BYTES / PAGE_BYTES;
	if (FAULTY(gpu, URB))
		*last_named = missed;
}
