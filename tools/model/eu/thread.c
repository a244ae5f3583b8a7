/* Hardware threads. Their registers belong to no context: only a kernel or a reset changes them. */
#include <stdlib.h>

#include "tools/model/eu/units.h"

#define RESIDUE_GRF	 64u
#define RESIDUE_BYTE	 0x5a
#define LEAST_SCRATCH	 1024u /* no setting gives a thread none */
#define THREAD_IDS	 256u
#define THREADS_PER_EU	 7u
#define EUS_PER_SUBSLICE 10u
#define STATE_POINTER	 0xffffffe0u
#define KERNEL_POINTER	 0xffffffc0u

/* Words of the state register, sr0. */
enum {
	STATE_PLACE,
	STATE_DISPATCH_MASK = 2,
	STATE_VECTOR_MASK,
};

struct execution_units *hsw_units_create(void)
{
	return calloc(1, sizeof(struct execution_units));
}

unsigned hsw_thread_count(const struct hsw_gpu *gpu)
{
	return hsw_subslices(gpu) * SUBSLICE_THREADS;
}

unsigned hsw_thread_slot(const struct hsw_gpu *gpu, const struct thread *thread)
{
	return (unsigned)(thread - gpu->render.units->threads);
}

void hsw_leave_residue(struct thread *thread)
{
	memset(&thread->grf[RESIDUE_GRF], RESIDUE_BYTE, GRF_BYTES);
}

void hsw_leave_residue_everywhere(struct hsw_gpu *gpu)
{
	gpu->render.units->used = true;
	for (unsigned i = 0; i < hsw_thread_count(gpu); i++)
		hsw_leave_residue(&gpu->render.units->threads[i]);
}

void hsw_thread_abandon(struct thread *thread)
{
	hsw_leave_residue(thread);
	thread->state = THREAD_ENDED;
}

/* Shared local memory and the URB are parts of the L3 cache, which no reset is known to clear. */
void hsw_threads_reset(struct hsw_gpu *gpu)
{
	struct execution_units *units = gpu->render.units;

	if (units->used)
		memset(units->threads, 0, hsw_thread_count(gpu) * sizeof(struct thread));
	for (unsigned i = 0; i < MOST_SUBSLICES; i++)
		memset(units->shared[i].busy_until, 0, sizeof(units->shared[i].busy_until));
	units->used = false;
	gpu->render.threads_done_at = 0;
}

static bool is_dirty(const struct thread *thread)
{
	static const union grf zeros;

	for (size_t i = 0; i < GRFS; i++) {
		/* A thread cannot end without a copy of its header. */
		if (memcmp(thread->grf[i].bytes, zeros.bytes, GRF_BYTES) != 0 &&
		    memcmp(thread->grf[i].bytes, thread->header.bytes, GRF_BYTES) != 0)
			return true;
	}
	return false;
}

unsigned hsw_dirty_threads(const struct hsw_gpu *gpu)
{
	unsigned dirty = 0;

	for (unsigned i = 0; gpu->render.units->used && i < hsw_thread_count(gpu); i++)
		dirty += is_dirty(&gpu->render.units->threads[i]);
	return dirty;
}

static union grf header_for(unsigned slot, const struct thread_setup *setup)
{
	uint32_t size = field(setup->scratch, 3, 0), id = slot % THREAD_IDS;
	union grf header = {0};

	header.u[HEADER_SAMPLERS] = (setup->samplers & STATE_POINTER) | size;
	header.u[HEADER_BINDING_TABLE] = setup->binding_table & STATE_POINTER;
	header.u[HEADER_THREAD_ID] =
		((setup->scratch & HEADER_SCRATCH) + id * (LEAST_SCRATCH << size)) | id;
	return header;
}

struct thread *hsw_thread_start_in(struct engine *engine, unsigned slot,
				   const struct thread_setup *setup, uint32_t mask)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct thread *thread = &gpu->render.units->threads[slot];
	union grf *state = architecture_register(thread, ARF_STATE);
	uint32_t eu = slot / THREADS_PER_EU;

	gpu->render.units->used = true;
	thread->setup = *setup;
	thread->state = THREAD_RUNNING;
	thread->executed = 0;
	thread->grf[0] = thread->header = header_for(slot, setup);
	thread->farewell = (union grf){0};
	thread->next = hsw_state_base(gpu, BASE_INSTRUCTION) + (setup->kernel & KERNEL_POINTER);
	thread->active = mask;
	thread->parked = thread->left_loop = 0;
	thread->next_join = UINT32_MAX;
	thread->at_barrier = false;
	thread->notifications = 0;

	*architecture_register(thread, ARF_CONTROL) = *state = (union grf){0};
	state->u[STATE_PLACE] =
		eu / EUS_PER_SUBSLICE << 12 | eu % EUS_PER_SUBSLICE << 8 | slot % THREADS_PER_EU;
	state->u[STATE_DISPATCH_MASK] = state->u[STATE_VECTOR_MASK] = mask;
	return thread;
}

/* Slots take turns, so a draw of any size leaves its values in all of them, as on silicon. */
struct thread *hsw_thread_start(struct engine *engine, const struct thread_setup *setup,
				uint32_t mask)
{
	struct execution_units *units = engine->gpu->render.units;
	unsigned count = hsw_thread_count(engine->gpu);

	for (unsigned tries = 0; tries < count; tries++) {
		if (++units->next_slot >= count)
			units->next_slot = 0;
		if (units->threads[units->next_slot].state == THREAD_ENDED)
			break;
	}
	return hsw_thread_start_in(engine, units->next_slot, setup, mask);
}

/* A barrier opens once every thread that has not ended has reached it. */
static bool open_barrier(struct thread *const *threads, unsigned count)
{
	bool anyone = false;

	for (unsigned i = 0; i < count; i++) {
		if (threads[i]->state != THREAD_ENDED && !threads[i]->at_barrier)
			return false;
		anyone |= threads[i]->at_barrier;
	}
	for (unsigned i = 0; i < count; i++) {
		threads[i]->at_barrier = false;
		threads[i]->notifications++;
	}
	return anyone;
}

bool hsw_group_run(struct engine *engine, struct thread *const *threads, unsigned count,
		   uint32_t steps)
{
	bool ended;

	do {
		uint64_t most = 0;

		ended = true;
		for (unsigned i = 0; i < count; i++) {
			uint64_t before = threads[i]->executed;

			ended &= hsw_thread_run(engine, threads[i], steps) == THREAD_ENDED;
			most = MAX(most, threads[i]->executed - before);
		}
		steps -= (uint32_t)MIN(most, steps);
	} while (!ended && open_barrier(threads, count) && steps);
	return ended;
}
