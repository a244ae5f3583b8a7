#include "tools/model/eu/urb.h"
#include "tools/model/pipeline/draw.h"

#define CONSTANT_BUFFERS   4u
#define MOST_CONSTANT_GRFS 64u
#define KIB_HANDLES	   (1024u / URB_HANDLE_BYTES)
#define GRF_SLOTS	   (GRF_BYTES / URB_SLOT_BYTES)

#define ALTERNATE_FLOATING_POINT BIT(16)

static const struct stage_opcodes {
	uint32_t shader, binding_table, samplers, constants, allocation;
} stages[] = {
	[SHADER_VERTEX] = {STATE_VS, STATE_BINDING_TABLE_POINTERS_VS,
			   STATE_SAMPLER_STATE_POINTERS_VS, STATE_CONSTANT_VS,
			   STATE_PUSH_CONSTANT_ALLOC_VS},
	[SHADER_HULL] = {STATE_HS, STATE_BINDING_TABLE_POINTERS_HS, STATE_SAMPLER_STATE_POINTERS_HS,
			 STATE_CONSTANT_HS, STATE_PUSH_CONSTANT_ALLOC_HS},
	[SHADER_DOMAIN] = {STATE_DS, STATE_BINDING_TABLE_POINTERS_DS,
			   STATE_SAMPLER_STATE_POINTERS_DS, STATE_CONSTANT_DS,
			   STATE_PUSH_CONSTANT_ALLOC_DS},
	[SHADER_GEOMETRY] = {STATE_GS, STATE_BINDING_TABLE_POINTERS_GS,
			     STATE_SAMPLER_STATE_POINTERS_GS, STATE_CONSTANT_GS,
			     STATE_PUSH_CONSTANT_ALLOC_GS},
	[SHADER_PIXEL] = {STATE_PS, STATE_BINDING_TABLE_POINTERS_PS,
			  STATE_SAMPLER_STATE_POINTERS_PS, STATE_CONSTANT_PS,
			  STATE_PUSH_CONSTANT_ALLOC_PS},
};

static void fetch_constants(struct draw *draw, const uint32_t *words, struct shader *shader)
{
	struct hsw_gpu *gpu = draw->gpu;
	union grf constants[MOST_CONSTANT_GRFS];
	uint32_t filled = 0;

	for (unsigned buffer = 0; buffer < CONSTANT_BUFFERS; buffer++) {
		uint32_t length = words[1 + buffer / 2] >> buffer % 2 * 16 & UINT16_MAX;
		uint32_t address = words[3 + buffer] & ~(GRF_BYTES - 1);

		if (!buffer && !(REG(gpu, RCS_BASE + RING_INSTPM) & INSTPM_ABSOLUTE_CONSTANTS))
			address += hsw_state_base(gpu, BASE_DYNAMIC);
		length = MIN(length, MOST_CONSTANT_GRFS - filled);
		hsw_pages_transfer(draw->pages, address, constants + filled,
				   (size_t)length * GRF_BYTES, false);
		filled += length;
	}
	hsw_urb_write(gpu, shader->constants, 0, constants, filled * GRF_SLOTS);
	shader->constant_grfs = filled;
}

void hsw_shader_prepare(struct draw *draw, enum shader_stage stage, struct shader *shader)
{
	const struct hsw_gpu *gpu = draw->gpu;
	const struct stage_opcodes *opcodes = &stages[stage];
	const uint32_t *words = hsw_state_words(gpu, opcodes->shader);
	/* 3DSTATE_HS alone has its words in another order. */
	bool hull = stage == SHADER_HULL;

	shader->setup = (struct thread_setup){
		.kernel = words[hull ? 3 : 1] & ~63u,
		.binding_table = field(hsw_state_words(gpu, opcodes->binding_table)[1], 15, 5) << 5,
		.samplers = hsw_state_words(gpu, opcodes->samplers)[1] & ~31u,
		.scratch = words[hull ? 4 : 3],
		.alternate_floats = words[hull ? 1 : 2] & ALTERNATE_FLOATING_POINT,
		.stage = draw,
	};
	shader->constants =
		field(hsw_state_words(gpu, opcodes->allocation)[1], 20, 16) * KIB_HANDLES;
	fetch_constants(draw, hsw_state_words(gpu, opcodes->constants), shader);
}

struct thread *hsw_shader_start(struct draw *draw, const struct shader *shader, uint32_t channels,
				uint32_t *grf)
{
	struct thread *thread = hsw_thread_start(draw->engine, &shader->setup, channels);
	uint32_t count = MIN(shader->constant_grfs, GRFS - *grf);

	hsw_urb_read(draw->gpu, shader->constants, 0, &thread->grf[*grf], count * GRF_SLOTS);
	*grf += count;
	draw->threads[draw->thread_count++] = thread;
	return thread;
}

struct urb_partition hsw_urb_partition(const struct hsw_gpu *gpu, uint32_t opcode)
{
	uint32_t word = hsw_state_words(gpu, opcode)[1];

	return (struct urb_partition){
		.start = field(word, 30, 25) * 8 * KIB_HANDLES,
		.entry_size = field(word, 24, 16) + 1,
		.entries = MAX(field(word, 15, 0), 1u),
	};
}

uint32_t hsw_urb_next_entry(struct urb_partition *partition)
{
	if (partition->next == partition->entries)
		partition->next = 0;
	return partition->start + partition->next++ * partition->entry_size;
}
