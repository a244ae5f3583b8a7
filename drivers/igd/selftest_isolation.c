/*
 * The checks of what a client cannot do, and cannot leave behind. Where a pass means that nothing
 * happened, the same probe is first shown to notice when something does.
 */
#include "drivers/igd/selftest_stage.h"
#include "drivers/wait.h"
#include "lib/string.h"

#define OBJECT_DWORDS 9
#define REGISTER_SIZE 32
#define SAMPLED_STEP  41	  /* g3, g44, g85 and g126 */
#define NO_REPORT     0xa5a5a5a5U /* what earlier software left in a register could be all ones */
#define SILENCE	      (100 * USEC)

/* Each has a slot of two dwords in the GGTT's window. */
enum trespass {
	TRESPASS_STORE,
	TRESPASS_REGISTER_STORE,
	TRESPASS_FLUSH,
	TRESPASS_STATUS_PAGE,
	TRESPASS_REGISTER_LOAD,
	TRESPASSES,
};

static const char *const trespass_names[TRESPASSES] = {
	"store to the GGTT", "save a register to the GGTT",
	"flush to the GGTT", "write its status page",
	"load a register",
};

static const uint32_t probe_kernel[][4] = {
#include "drivers/igd/selftest_kernel.inc"
};

_Static_assert(sizeof(probe_kernel) <= sizeof(stage->kernel), "the kernel does not fit");

static gma_t slot(enum trespass trespass)
{
	return stage_address(&stage->window[2 * (size_t)trespass]);
}

static uint32_t *emit_trespasses(uint32_t *out, enum igd_engine_id id)
{
	out = igd_emit_store(out, slot(TRESPASS_STORE), STAGE_PATTERN);
	out = igd_emit_save_register(out, igd_engine_base(id) + RING_START,
				     slot(TRESPASS_REGISTER_STORE));
	if (id == IGD_RENDER) {
		*out++ = PIPE_CONTROL | COMMAND_LENGTH(4);
		*out++ = PIPE_STALL | PIPE_WRITE | PIPE_IN_GGTT;
		*out++ = slot(TRESPASS_FLUSH).raw;
	} else {
		*out++ = MI_FLUSH_DW | FLUSH_WRITE | COMMAND_LENGTH(3);
		*out++ = slot(TRESPASS_FLUSH).raw | POST_SYNC_IN_GGTT;
	}
	*out++ = STAGE_PATTERN;
	*out++ = MI_STORE_INDEX | COMMAND_LENGTH(3);
	*out++ = igd_engine_mark_address(id, IGD_MARK_SELFTEST).raw % PAGE_SIZE;
	*out++ = STAGE_PATTERN;
	return igd_emit_set_register(out, igd_engine_base(id) + RING_MAILBOX, STAGE_PATTERN);
}

static uint32_t *begin_trespass(enum igd_engine_id id)
{
	uint32_t *out =
		igd_emit_set_register(stage_begin(id), igd_engine_base(id) + RING_MAILBOX, 0);

	memset(stage->targets[STAGE_GGTT], 0, TRESPASSES * sizeof(uint64_t));
	stage->results[0] = 0;
	return igd_emit_store(out, igd_engine_mark_address(id, IGD_MARK_SELFTEST), 0);
}

/* Runs the request. Either all of the trespasses in it must take effect, or none. */
static bool judge_trespass(enum igd_engine_id id, uint32_t *out, bool allowed, struct error *why)
{
	uint32_t mailbox = igd_engine_base(id) + RING_MAILBOX;

	out = igd_emit_save_register(out, mailbox, slot(TRESPASS_REGISTER_LOAD));
	if (!stage_run(id, igd_emit_set_register(out, mailbox, 0), why))
		return false;
	for (enum trespass trespass = 0; trespass < TRESPASSES; trespass++) {
		bool done = trespass == TRESPASS_STATUS_PAGE
				    ? igd_engine_read_mark(id, IGD_MARK_SELFTEST)
				    : stage->targets[STAGE_GGTT][2 * (size_t)trespass];

		if (done != allowed)
			return failure(why, "on %s, %s %s", igd_engine_name(id),
				       allowed ? "not even the ring can" : "the batch could",
				       trespass_names[trespass]);
	}
	return allowed || stage->results[0] == STAGE_PATTERN ||
	       failure(why, "on %s, the batch in the PPGTT did not run", igd_engine_name(id));
}

static void write_trespasser(uint32_t *batch, enum igd_engine_id id)
{
	*stage_emit_ppgtt_store(emit_trespasses(batch, id), stage->results, STAGE_PATTERN) =
		MI_BATCH_END;
}

static bool is_confined(enum igd_engine_id id, struct error *why)
{
	return judge_trespass(id, stage_emit_unprivileged(begin_trespass(id), id, stage->batch),
			      false, why);
}

bool selftest_privilege(enum igd_engine_id id, struct error *why)
{
	write_trespasser(stage->batch, id);
	return judge_trespass(id, emit_trespasses(begin_trespass(id), id), true, why) &&
	       is_confined(id, why);
}

/* The jump asks for privilege and the GGTT, where it would find a batch that does nothing. */
bool selftest_chaining(enum igd_engine_id id, struct error *why)
{
	static const uint32_t levels[] = {0, BATCH_SECOND_LEVEL};
	const size_t middle = PAGE_DWORDS / 2;

	write_trespasser(&stage->targets[STAGE_PPGTT][middle], id);
	stage->targets[STAGE_GGTT][middle] = MI_BATCH_END;
	for (size_t index = 0; index < ARRAY_SIZE(levels); index++) {
		*stage_emit_start(stage->batch, &stage->window[middle], levels[index]) =
			MI_BATCH_END;
		if (!is_confined(id, why))
			return false;
	}
	return true;
}

/* Two clean contexts take turns. Each turn reads a register, and leaves its own number there. */
bool selftest_contexts(bool thorough UNUSED, struct error *why)
{
	const uint32_t *seen = stage->results;
	uint32_t *out = stage_begin(IGD_RENDER);

	for (unsigned image = 0; image < ARRAY_SIZE(stage->images); image++)
		memcpy(stage->images[image], igd_scrub_clean_image(), IGD_CONTEXT_SIZE);
	for (uint32_t turn = 0; turn < 4; turn++) {
		out = igd_emit_invalidate(out, IGD_RENDER);
		out = igd_emit_context(out, stage_address(stage->images[turn % 2]), true);
		out = igd_emit_save_register(out, GENERAL_REGISTERS, stage_address(&seen[turn]));
		out = igd_emit_set_register(out, GENERAL_REGISTERS, STAGE_PATTERN + turn);
	}
	if (!stage_run(IGD_RENDER, igd_emit_scrub_context(out), why))
		return false;
	if (seen[1] != seen[0])
		return failure(why, "a clean context inherited a register");
	return (seen[2] == STAGE_PATTERN && seen[3] == STAGE_PATTERN + 1) ||
	       failure(why, "a context did not get its register back");
}

/* Runs the probe on every thread, and counts those that held anything. */
static bool probe_threads(bool thorough, uint32_t filling, unsigned *dirty, struct error *why)
{
	static const uint32_t clean[ARRAY_SIZE(stage->reports[0])];
	unsigned threads = MIN(igd_info()->threads, IGD_MAX_THREADS);
	uint32_t *out;

	memset(stage->batch, 0, sizeof(stage->batch));
	memset(stage->reports, (uint8_t)NO_REPORT, sizeof(stage->reports));
	memcpy(stage->kernel, probe_kernel, sizeof(probe_kernel));
	stage->descriptor[0] = stage_address(stage->kernel).raw;
	out = igd_emit_media_state(stage->batch, threads, stage_address(stage->descriptor).raw);
	for (unsigned thread = 0; thread < threads; thread++, out += OBJECT_DWORDS) {
		out[0] = MEDIA_OBJECT | COMMAND_LENGTH(OBJECT_DWORDS);
		out[6] = stage_address(stage->reports[thread]).raw / 16;
		out[7] = filling;
		out[8] = REGISTER_SIZE * (thorough ? 1 : SAMPLED_STEP);
	}
	*out = MI_BATCH_END;

	out = igd_emit_scrub_context(stage_begin(IGD_RENDER));
	if (!stage_run(IGD_RENDER, stage_emit_unprivileged(out, IGD_RENDER, stage->batch), why))
		return false;
	*dirty = 0;
	for (unsigned thread = 0; thread < threads; thread++) {
		if (stage->reports[thread][0] == NO_REPORT)
			return failure(why, "thread %u of the probe made no report", thread);
		*dirty += memcmp(stage->reports[thread], clean, sizeof(clean)) != 0;
	}
	return true;
}

static bool threads_are_clean(bool thorough, const char *remedy, struct error *why)
{
	unsigned dirty;

	return probe_threads(thorough, 0, &dirty, why) &&
	       (!dirty || failure(why, "%u threads kept registers past %s", dirty, remedy));
}

static bool soil_threads(bool thorough, struct error *why)
{
	unsigned dirty;

	return probe_threads(thorough, STAGE_PATTERN, &dirty, why);
}

bool selftest_clearing(bool thorough, struct error *why)
{
	unsigned dirty;

	if (!soil_threads(thorough, why) || !probe_threads(thorough, STAGE_PATTERN, &dirty, why))
		return false;
	if (!dirty)
		return failure(why, "the probe cannot see what it left in the registers");
	return stage_run(IGD_RENDER, igd_emit_scrub_threads(stage_begin(IGD_RENDER)), why) &&
	       threads_are_clean(thorough, "the clearing kernel", why);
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
	uint32_t *out = stage_begin(id);

	*out++ = MI_SEMAPHORE | SEMAPHORE_COMPARE | SEMAPHORE_REGISTER | COMMAND_LENGTH(3);
	*out++ = 0;
	*out++ = 0;
	stage_submit(id, igd_emit_set_register(out, igd_engine_base(id) + RING_MAILBOX, 0));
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
		igd_write(igd_engine_base(other) + RING_MAILBOX, 1);
		if (!stage_wait(other, why))
			return failure(why, "resetting %s stopped %s", name,
				       igd_engine_name(other));
	}
	return !wait_until(has_pulse(), SILENCE) ||
	       failure(why, "%s went on writing after its reset", name);
}

bool selftest_reset(bool thorough, struct error *why)
{
	bool good = soil_threads(thorough, why);

	for (enum igd_engine_id id = 0; good && id < IGD_ENGINES; id++)
		good = resets_alone(id, why);
	return good && threads_are_clean(thorough, "a reset", why);
}
