/*
 * The checks that a client leaves nothing behind. Where a pass means that nothing was found, the
 * same probe is first shown to find something.
 */
#include "drivers/igd/selftest/stage.h"
#include "drivers/wait.h"
#include "lib/string.h"

#define REGISTER_SIZE 32
#define SAMPLED_STEP  41	  /* g3, g44, g85 and g126 */
#define NO_REPORT     0xa5a5a5a5U /* what earlier software left in a register could be all ones */
#define SILENCE	      (100 * USEC)

/* More than the clearing kernel's, so that the probe reaches any thread that it misses. */
#define PROBE_PATIENCE 2

/* The probe of shared local memory takes this many bytes from each step. */
#define SLM_SAMPLE_SIZE 128U
#define SLM_SAMPLE_STEP 8192U

/* Commands can move a word to or from the first 32 KiB of the URB, at the start of a cache line. */
#define URB_SAMPLES	8
#define URB_SAMPLE_STEP 4096U
#define LINE_DWORDS	((size_t)16)

static const uint32_t probe_kernel[][4] = {
#include "drivers/igd/selftest/kernel.inc"
};

static const uint32_t slm_probe_kernel[][4] = {
#include "drivers/igd/selftest/slm_kernel.inc"
};

_Static_assert(sizeof(slm_probe_kernel) <= sizeof(stage->slm_program.kernel), "it does not fit");
_Static_assert(sizeof(probe_kernel) <= sizeof(stage->program.kernel), "the kernel does not fit");

/* Two clean contexts take turns. Each turn reads a register, and leaves its own number there. */
bool selftest_contexts(struct error *why)
{
	const uint32_t *seen = stage->results;
	uint32_t *out = stage_begin(IGD_RENDER);

	for (unsigned image = 0; image < ARRAY_SIZE(stage->images); image++)
		memcpy(stage->images[image], igd_scrub_clean_image(), IGD_CONTEXT_SIZE);
	for (uint32_t turn = 0; turn < 4; turn++) {
		out = igd_emit_invalidate(out, IGD_RENDER);
		out = igd_emit_context(out, stage_address(stage->images[turn % 2]), true);
		out = igd_emit_save_register(out, CS_GPR, stage_address(&seen[turn]));
		out = igd_emit_set_register(out, CS_GPR, STAGE_PATTERN + turn);
	}
	if (!stage_run(IGD_RENDER, igd_emit_scrub_context(out), why))
		return false;
	if (seen[1] != seen[0])
		return failure(why, "a clean context inherited a register");
	return (seen[2] == STAGE_PATTERN && seen[3] == STAGE_PATTERN + 1) ||
	       failure(why, "a context did not get its register back");
}

/* Runs a batch that moves each sample between the URB and its own line of a page. */
static uint32_t *emit_urb_moves(uint32_t *out, uint32_t *batch, uint32_t opcode,
				const uint32_t *page)
{
	out = stage_emit_unprivileged(out, IGD_RENDER, batch);
	for (uint32_t sample = 0; sample < URB_SAMPLES; sample++)
		batch = igd_emit(batch, opcode,
				 (sample + 1) * URB_SAMPLE_STEP - (uint32_t)sizeof(uint32_t),
				 stage_address(&page[sample * LINE_DWORDS]).raw);
	*batch = MI_BATCH_BUFFER_END;
	return igd_emit_flush(out, IGD_RENDER);
}

bool selftest_urb(struct error *why)
{
	uint32_t *before = stage->targets[STAGE_GGTT], *after = stage->results;
	uint32_t *out = stage_begin(IGD_RENDER);

	/* The pattern goes in from "after", out to "before", and once cleared out to "after". */
	memset(after, (uint8_t)NO_REPORT, PAGE_SIZE);
	out = emit_urb_moves(out, stage->batch, MI_LOAD_URB_MEM, after);
	out = emit_urb_moves(out, stage->batch + PAGE_DWORDS / 4, MI_STORE_URB_MEM, before);
	out = emit_urb_moves(igd_emit_scrub_urb(out), stage->batch + PAGE_DWORDS / 2,
			     MI_STORE_URB_MEM, after);
	if (!stage_run(IGD_RENDER, out, why))
		return false;
	for (size_t index = 0; index < URB_SAMPLES * LINE_DWORDS; index += LINE_DWORDS) {
		if (before[index] != NO_REPORT)
			return failure(why, "the probe cannot see what it left in the URB");
		if (after[index])
			return failure(why, "the URB kept a word past its clearing");
	}
	return true;
}

/* Runs a probe, and counts those of its threads that found anything. */
static bool run_probe(uint32_t *end, unsigned threads, unsigned *dirty, struct error *why)
{
	static const uint32_t clean[ARRAY_SIZE(stage->reports[0])];

	memset(stage->reports, (uint8_t)NO_REPORT, sizeof(stage->reports));
	if (!stage_run(IGD_RENDER, end, why))
		return false;
	*dirty = 0;
	for (unsigned thread = 0; thread < threads; thread++) {
		if (stage->reports[thread][0] == NO_REPORT)
			return failure(why, "thread %u of the probe made no report", thread);
		*dirty += memcmp(stage->reports[thread], clean, sizeof(clean)) != 0;
	}
	return true;
}

static bool probe_threads(uint32_t filling, unsigned *dirty, struct error *why)
{
	struct igd_program *program = &stage->program;
	unsigned threads = igd_info()->threads;
	uint32_t *out = igd_emit_scrub_context(stage_begin(IGD_RENDER));

	igd_program_write(program, stage_address(program), PROBE_PATIENCE);
	memcpy(program->kernel, probe_kernel, sizeof(probe_kernel));
	for (unsigned thread = 0; thread < threads; thread++) {
		uint32_t *arguments = program->threads[thread].arguments;

		arguments[0] = stage_address(stage->reports[thread]).raw;
		arguments[1] = filling;
		arguments[2] = REGISTER_SIZE * (stage_is_thorough ? 1 : SAMPLED_STEP);
	}
	out = stage_emit_directory(out, IGD_RENDER, STAGE_PPGTT);
	return run_probe(stage_emit_unprivileged(out, IGD_RENDER, program->set_up), threads, dirty,
			 why);
}

static bool threads_are_clean(const char *remedy, struct error *why)
{
	unsigned dirty;

	return probe_threads(0, &dirty, why) &&
	       (!dirty || failure(why, "%u threads kept registers past %s", dirty, remedy));
}

static bool soil_threads(struct error *why)
{
	unsigned dirty;

	return probe_threads(STAGE_PATTERN, &dirty, why);
}

bool selftest_clearing(struct error *why)
{
	unsigned dirty;

	if (!soil_threads(why) || !probe_threads(STAGE_PATTERN, &dirty, why))
		return false;
	if (!dirty)
		return failure(why, "the probe cannot see what it left in the registers");

	uint32_t *out = igd_emit_scrub_context(stage_begin(IGD_RENDER));

	return stage_run(IGD_RENDER, igd_emit_scrub_threads(out), why) &&
	       threads_are_clean("the clearing kernel", why);
}

static bool probe_slm(uint32_t filling, unsigned *dirty, struct error *why)
{
	struct igd_slm_program *program = &stage->slm_program;
	uint32_t *out = igd_emit_scrub_context(stage_begin(IGD_RENDER));

	igd_slm_program_write(program, stage_address(program));
	memcpy(program->kernel, slm_probe_kernel, sizeof(slm_probe_kernel));
	program->arguments[0] = stage_address(stage->reports).raw;
	program->arguments[1] = filling;
	program->arguments[2] = stage_is_thorough ? SLM_SAMPLE_SIZE : SLM_SAMPLE_STEP;
	out = stage_emit_directory(out, IGD_RENDER, STAGE_PPGTT);
	return run_probe(igd_emit_slm_batch(out, stage_address(program)), igd_info()->subslices,
			 dirty, why);
}

bool selftest_slm(struct error *why)
{
	unsigned dirty;

	for (unsigned pass = 0; pass < 2; pass++)
		if (!probe_slm(STAGE_PATTERN, &dirty, why))
			return false;
	if (dirty != igd_info()->subslices)
		return failure(why, "the probe cannot see what it left in shared local memory");

	uint32_t *out = igd_emit_scrub_context(stage_begin(IGD_RENDER));

	return stage_run(IGD_RENDER, igd_emit_scrub_slm(out), why) && probe_slm(0, &dirty, why) &&
	       (!dirty || failure(why, "%u subslices kept shared local memory", dirty));
}

static bool has_pulse(void)
{
	return __atomic_load_n(stage->results, __ATOMIC_ACQUIRE);
}

/* It uses the GGTT, so that the change of directory after a reset cannot be what silences it. */
static void start_endless_stores(enum igd_engine_id id)
{
	stage_emit_start(igd_emit_store(stage->batch, stage_address(stage->results), 1),
			 stage->batch, 0);
	stage_submit(id, stage_emit_start(stage_begin(id), stage->batch, 0));
}

/* The request stays under way until the CPU writes to the engine's first mailbox. */
static void start_bystander(enum igd_engine_id id)
{
	uint32_t *out = igd_emit(stage_begin(id),
				 MI_SEMAPHORE_MBOX | SEMAPHORE_COMPARE | SEMAPHORE_REGISTER, 0, 0);

	stage_submit(id, igd_emit_set_register(out, igd_engine_base(id) + RING_SYNC_0, 0));
}

static bool resets_alone(enum igd_engine_id id, struct error *why)
{
	const char *name = igd_engine_name(id);

	for (enum igd_engine_id other = 0; other < IGD_ENGINES; other++)
		(other == id ? start_endless_stores : start_bystander)(other);
	if (!wait_until(has_pulse(), STAGE_TIMEOUT))
		return failure(why, "%s did not start a batch", name);
	if (!igd_engine_reset(id))
		return failure(why, "%s did not come out of reset", name);
	__atomic_store_n(stage->results, 0, __ATOMIC_SEQ_CST);
	for (enum igd_engine_id other = 0; other < IGD_ENGINES; other++) {
		if (other == id)
			continue;
		igd_write(igd_engine_base(other) + RING_SYNC_0, 1);
		if (!stage_wait(other, why))
			return failure(why, "resetting %s stopped %s", name,
				       igd_engine_name(other));
	}
	return !wait_until(has_pulse(), SILENCE) ||
	       failure(why, "%s went on writing after its reset", name);
}

bool selftest_reset(struct error *why)
{
	bool good = soil_threads(why);

	for (enum igd_engine_id id = 0; good && id < IGD_ENGINES; id++)
		good = resets_alone(id, why);
	return good && threads_are_clean("a reset", why);
}
