/*
 * The media and GPGPU pipelines, which start threads straight from commands.
 *
 * A group of threads runs as soon as it starts, but holds its slots and its shared local memory for
 * as long as its instructions would take. A new group takes the first that are free, so a kernel
 * reaches them all only if it outlasts the dispatch of the rest. The engine waits for a group that
 * needs more than one slice of steps.
 */
#include "tools/model/eu/units.h"

#define INSTRUCTION_NS	 COMMAND_NS
#define SLICE_STEPS	 20000u /* shared out among a group's threads */
#define LEAST_STEPS	 2000u	/* for each of them */
#define INLINE_DATA_WORD 6u
#define CURBE_HANDLE	 32u /* the constants lie in the URB, after the interface descriptors */
#define SLOTS_PER_GRF	 (GRF_BYTES / URB_SLOT_BYTES)
#define ALTERNATE_FLOATS BIT(16)
#define INDIRECT_SIZE	 BIT(10)

enum pipeline {
	PIPELINE_MEDIA = 1,
	PIPELINE_GPGPU,
};

/* Words of GPGPU_WALKER. Each of X, Y and Z has a first group and then an end. */
enum {
	WALKER_SHAPE = 2,
	WALKER_FIRST_X,
	WALKER_END_X,
	WALKER_RIGHT_MASK = 9,
	WALKER_BOTTOM_MASK,
};

/* What the state commands and an interface descriptor say of a kernel. */
struct launch {
	struct thread_setup setup;
	unsigned most_threads;
	uint32_t common_grfs, own_grfs; /* of constants: for all threads, and then for each */
	unsigned shared_blocks;
};

/* The fetch begins at once, so restoring a context makes it again. */
void hsw_load_constants(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	uint32_t address = hsw_state_base(gpu, BASE_DYNAMIC) + engine->words[3];
	uint32_t rows = (field(engine->words[2], 16, 0) + GRF_BYTES - 1) / GRF_BYTES;

	hsw_keep_state(engine);
	for (uint32_t row = 0; row < rows; row++) {
		union grf constants;

		hsw_read(hsw_pages(engine), address + row * GRF_BYTES, &constants, GRF_BYTES);
		hsw_urb_write(gpu, CURBE_HANDLE, row * SLOTS_PER_GRF, &constants, SLOTS_PER_GRF);
	}
	gpu->work += rows;
}

static bool prepare(struct engine *engine, enum pipeline wanted, struct launch *launch)
{
	struct hsw_gpu *gpu = engine->gpu;
	const struct packet *pipeline = hsw_state(gpu, PIPELINE_SELECT);
	const struct packet *front_end = hsw_state(gpu, MEDIA_VFE_STATE);
	const struct packet *descriptors = hsw_state(gpu, MEDIA_DESCRIPTOR_LOAD);
	uint32_t descriptor[8], scratch;

	if (!pipeline || field(pipeline->words[0], 1, 0) != wanted || !front_end || !descriptors) {
		hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, "its pipeline is not set up");
		return false;
	}
	hsw_read(hsw_pages(engine),
		 hsw_state_base(gpu, BASE_DYNAMIC) + descriptors->words[3] +
			 field(engine->words[1], 5, 0) * (uint32_t)sizeof(descriptor),
		 descriptor, sizeof(descriptor));
	/* Here the smallest scratch space is 2 KiB, twice that of the 3D stages. */
	scratch = (front_end->words[1] & HEADER_SCRATCH) | field(front_end->words[1] + 1, 3, 0);
	*launch = (struct launch){
		.setup = {.kernel = descriptor[0],
			  .alternate_floats = descriptor[1] & ALTERNATE_FLOATS,
			  .samplers = descriptor[2],
			  .binding_table = field(descriptor[3], 15, 0),
			  .scratch = scratch},
		.most_threads = field(front_end->words[2], 31, 16) + 1,
		.own_grfs = field(descriptor[4], 31, 16),
		.common_grfs = field(descriptor[6], 7, 0),
		.shared_blocks = MIN(field(descriptor[5], 20, 16), SHARED_BLOCKS),
	};
	return true;
}

/* Adds a thread to the group. Returns the register after its header and its constants. */
static uint32_t start_thread(struct engine *engine, const struct launch *launch, unsigned slot,
			     uint32_t mask)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct thread_group *group = &gpu->render.units->group;
	struct thread *thread = hsw_thread_start_in(engine, slot, &launch->setup, mask);
	uint32_t common = MIN(launch->common_grfs, GRFS - 1);
	uint32_t own = MIN(launch->own_grfs, GRFS - 1 - common);

	hsw_urb_read(gpu, CURBE_HANDLE, 0, &thread->grf[1], common * SLOTS_PER_GRF);
	hsw_urb_read(gpu, CURBE_HANDLE,
		     (launch->common_grfs + group->count * launch->own_grfs) * SLOTS_PER_GRF,
		     &thread->grf[1 + common], own * SLOTS_PER_GRF);
	group->threads[group->count++] = thread;
	group->started_at = gpu->now;
	gpu->counters.threads++;
	gpu->work++;
	engine->idle_jumps = 0;
	return 1 + common + own;
}

/* False if the group has not ended: the command in hand then runs again. */
static bool run_group(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct execution_units *units = gpu->render.units;
	struct thread_group *group = &units->group;
	bool ended = hsw_group_run(engine, group->threads, group->count,
				   MAX(SLICE_STEPS / group->count, LEAST_STEPS));
	uint64_t end = group->started_at;

	for (unsigned i = 0; i < group->count; i++) {
		struct thread *thread = group->threads[i];

		thread->busy_until =
			group->started_at + hsw_at_clock(gpu, thread->executed * INSTRUCTION_NS);
		end = MAX(end, thread->busy_until);
	}
	if (!ended) {
		hsw_again_at(engine, MAX(end, gpu->now + POLL_NS));
		return false;
	}
	for (unsigned i = 0; i < group->blocks; i++)
		units->shared[group->subslice].busy_until[group->first_block + i] = end;
	gpu->render.threads_done_at = MAX(gpu->render.threads_done_at, end);
	if (FAULTY(gpu, SLM))
		units->shared[hsw_subslices(gpu) - 1].bytes[SHARED_BYTES - 1] |= 1;
	group->count = 0;
	return true;
}

/* The first free slot, or else the one that will be free first. */
static unsigned choose_slot(const struct hsw_gpu *gpu, unsigned most_threads)
{
	const struct thread *threads = gpu->render.units->threads;
	unsigned limit = MIN(most_threads, hsw_thread_count(gpu));
	unsigned best = 0;

	for (unsigned i = 1; i < limit && threads[best].busy_until > gpu->now; i++) {
		if (threads[i].busy_until < threads[best].busy_until)
			best = i;
	}
	return best;
}

/* After the constants come the indirect data and then the inline data. */
static void load_object_data(struct engine *engine, struct thread *thread, uint32_t first_grf)
{
	uint8_t *next = register_bytes(thread) + (size_t)first_grf * GRF_BYTES;
	uint8_t *end = register_bytes(thread) + (size_t)GRF_END;
	size_t size = MIN(field(engine->words[2], 16, 0), (size_t)(end - next));

	hsw_load(engine, HSW_PPGTT, hsw_state_base(engine->gpu, BASE_INDIRECT) + engine->words[3],
		 next, size);
	next += size;
	size = MIN((engine->length - INLINE_DATA_WORD) * sizeof(uint32_t), (size_t)(end - next));
	memcpy(next, &engine->words[INLINE_DATA_WORD], size);
}

static bool start_object(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct execution_units *units = gpu->render.units;
	struct launch launch;
	unsigned slot;

	if (!prepare(engine, PIPELINE_MEDIA, &launch))
		return false;
	slot = choose_slot(gpu, launch.most_threads);
	if (units->threads[slot].busy_until > gpu->now) {
		hsw_again_at(engine, units->threads[slot].busy_until);
		return false;
	}
	units->group.count = units->group.blocks = 0;
	load_object_data(engine, &units->threads[slot],
			 start_thread(engine, &launch, slot, UINT32_MAX));
	return true;
}

static uint64_t dispatch_time(const struct hsw_gpu *gpu)
{
	return FAULTY(gpu, DISPATCH) ? MICROSECOND : COMMAND_NS;
}

void hsw_media_object(struct engine *engine)
{
	struct hsw_gpu *gpu = engine->gpu;
	struct thread *thread;

	if (!engine->progress && !start_object(engine))
		return;
	engine->progress = 1;
	thread = gpu->render.units->group.threads[0];
	if (!run_group(engine))
		return;
	engine->cost = dispatch_time(gpu);
	if (FAULTY(gpu, THREADS) && hsw_thread_slot(gpu, thread) == hsw_thread_count(gpu) - 1)
		memset(&thread->grf[GRFS - 2], UINT8_MAX, GRF_BYTES);
}

/* Whether a time has come. If not, "soonest" is brought forward to it. */
static bool is_free(const struct hsw_gpu *gpu, uint64_t busy_until, uint64_t *soonest)
{
	if (busy_until > gpu->now)
		*soonest = MIN(*soonest, busy_until);
	return busy_until <= gpu->now;
}

/* Finds slots and a run of shared blocks in one subslice. */
static bool find_room(struct hsw_gpu *gpu, unsigned count, unsigned *slots, uint64_t *soonest)
{
	struct execution_units *units = gpu->render.units;
	struct thread_group *group = &units->group;

	for (group->subslice = 0; group->subslice < hsw_subslices(gpu); group->subslice++) {
		const uint64_t *blocks = units->shared[group->subslice].busy_until;
		unsigned found = 0, run = 0, block;

		for (block = 0; block < SHARED_BLOCKS && run < group->blocks; block++)
			run = is_free(gpu, blocks[block], soonest) ? run + 1 : 0;
		for (unsigned i = 0; i < SUBSLICE_THREADS && found < count; i++) {
			slots[found] = group->subslice * SUBSLICE_THREADS + i;
			found += is_free(gpu, units->threads[slots[found]].busy_until, soonest);
		}
		group->first_block = block - run;
		if (run == group->blocks && found == count)
			return true;
	}
	return false;
}

static bool start_group(struct engine *engine, const struct launch *launch)
{
	struct execution_units *units = engine->gpu->render.units;
	uint32_t shape = engine->words[WALKER_SHAPE];
	unsigned width = field(shape, 5, 0) + 1, height = field(shape, 13, 8) + 1;
	unsigned count = width * height * (field(shape, 21, 16) + 1);
	unsigned slots[MOST_GROUP_THREADS];
	uint64_t soonest = HSW_NEVER;

	if (count > MOST_GROUP_THREADS) {
		hsw_engine_hang(engine, HSW_RULE_BAD_COMMAND, "a group has too many threads");
		return false;
	}
	units->group.blocks = launch->shared_blocks;
	if (!find_room(engine->gpu, count, slots, &soonest)) {
		hsw_again_at(engine, soonest);
		return false;
	}
	for (unsigned i = 0; i < count; i++) {
		struct thread *thread = &units->threads[slots[i]];
		uint32_t mask = low_bits(MIN(8u << field(shape, 31, 30), MOST_CHANNELS));

		if (i % width == width - 1)
			mask &= engine->words[WALKER_RIGHT_MASK];
		if (i / width % height == height - 1)
			mask &= engine->words[WALKER_BOTTOM_MASK];
		start_thread(engine, launch, slots[i], mask);
		thread->header.u[0] = units->group.first_block << 24;
		thread->header.u[1] = units->next_group[0];
		thread->header.u[6] = units->next_group[1];
		thread->header.u[7] = units->next_group[2];
		thread->grf[0] = thread->header;
	}
	return true;
}

static uint32_t walk_end(const struct engine *engine, unsigned axis)
{
	return engine->words[0] & INDIRECT_SIZE ? REG(engine->gpu, DISPATCH_SIZE + 4 * axis)
						: engine->words[WALKER_END_X + 2 * axis];
}

static bool begin_walk(struct engine *engine)
{
	struct execution_units *units = engine->gpu->render.units;

	units->group.count = 0;
	for (unsigned axis = 0; axis < COUNT(units->next_group); axis++) {
		units->next_group[axis] = engine->words[WALKER_FIRST_X + 2 * axis];
		if (units->next_group[axis] >= walk_end(engine, axis))
			return false;
	}
	return !hsw_predicated_away(engine);
}

/* The first group's position applies once: later rows and layers start from zero. */
static bool advance_walk(struct engine *engine)
{
	uint32_t *position = engine->gpu->render.units->next_group;

	for (unsigned axis = 0; axis < 3; axis++) {
		if (++position[axis] < walk_end(engine, axis))
			return true;
		position[axis] = 0;
	}
	return false;
}

void hsw_gpgpu_walker(struct engine *engine)
{
	struct thread_group *group = &engine->gpu->render.units->group;
	struct launch launch;
	uint64_t cost = 0;

	if ((!engine->progress && !begin_walk(engine)) || !prepare(engine, PIPELINE_GPGPU, &launch))
		return;
	engine->progress = 1;
	hsw_slice_begin(engine);
	do {
		if (!group->count && !start_group(engine, &launch))
			return;
		cost += group->count * dispatch_time(engine->gpu);
		if (!run_group(engine))
			return;
		engine->cost = cost;
		if (!advance_walk(engine))
			return;
	} while (!hsw_slice_spent(engine) && !FAULTY(engine->gpu, DISPATCH));
	hsw_again(engine, cost);
}
