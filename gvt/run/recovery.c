/*
 * The requests in flight on an engine all belong to one guest, so a reset costs nobody else a
 * request. But the first of them may still be saving the last owner's state, and that must end
 * first.
 *
 * Requests stay in flight until their engine has really been reset. Until then it might still read
 * their batches and write through their pins.
 */
#include "gvt/run/recovery.h"

#include "gvt/run/account.h"
#include "gvt/run/mediator.h"

#define SWITCH_TIMEOUT (20 * MSEC)

/* The engine has been reset. */
static void finish_repair(enum igd_engine_id id, enum repair repair)
{
	struct engine *engine = &mediator.engines[id];
	struct request *request = engine_oldest(engine);

	engine->repair = REPAIR_NONE;
	if (repair != REPAIR_RESUME) {
		engine_drop(id, repair == REPAIR_BLAME ? OUTCOME_HUNG : OUTCOME_DROPPED);
		return;
	}
	request->switching = false;
	engine->running_since = time_now();
	request->committed_at = engine->running_since;
	if (mediator.wedged || !igd_engine_resume(id, request->after_leaving))
		engine_drop(id, OUTCOME_DROPPED);
}

static void reset(enum igd_engine_id id, enum repair repair)
{
	struct engine *engine = &mediator.engines[id];

	engine->stats.resets++;
	if (igd_engine_reset(id)) {
		finish_repair(id, repair);
		return;
	}
	log_limited(&mediator.log_limit, "gpu: %s did not reset; resetting the whole GPU",
		    igd_engine_name(id));
	engine->repair = repair;
	mediator.draining = true;
}

static void give_up(void)
{
	log_line("gpu: a full reset failed; ending every guest that uses it");
	mediator.wedged = true;
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		if (mediator.vgpus[index])
			vgpu_end(mediator.vgpus[index], "the GPU has failed");
}

/* The engines that work finish their requests and save their state first, and so lose nothing. */
static void reset_all_if_drained(void)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (mediator.engines[id].in_flight && !mediator.engines[id].repair)
			return;
	mediator.draining = false;
	mediator.full_resets++;
	if (!igd_reset())
		give_up();
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (mediator.engines[id].repair)
			finish_repair(id, mediator.engines[id].repair);
}

/* The reset does what the clearing kernel did not, and the incoming guest loses nothing. */
static void skip_leaving(enum igd_engine_id id)
{
	/* It may get through even now, and what the guest's commands have done cannot be redone. */
	igd_engine_stop(id);
	if (!engine_is_leaving(id)) {
		igd_engine_continue(id);
		return;
	}
	log_limited(&mediator.log_limit, "gpu: a switch on %s did not complete; resetting it",
		    igd_engine_name(id));
	reset(id, REPAIR_RESUME);
}

void recovery_watch(enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	uint32_t request = engine_oldest(engine)->number;

	if (!engine->in_flight || engine->repair || now < engine->running_since)
		return;

	/* One look proves nothing: the CPU may have stalled between timing and starting it. */
	if (request != engine->watched) {
		engine->watched = request;
		return;
	}

	uint64_t ran = now - engine->running_since;

	if (engine_is_leaving(id)) {
		if (ran >= SWITCH_TIMEOUT)
			skip_leaving(id);
	} else if (ran >= (engine->owner ? mediator.options.hang_timeout : SWITCH_TIMEOUT)) {
		reset(id, REPAIR_BLAME);
	}
}

void recovery_abort(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];

	if (engine->owner == vgpu && engine->in_flight)
		engine->aborting = true;
}

bool recovery_engines_use(const struct vgpu *vgpu)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (mediator.engines[id].owner == vgpu ||
		    (mediator.engines[id].last_owner == vgpu && engine_is_leaving(id)))
			return true;
	return false;
}

static bool must_vacate(const struct engine *engine)
{
	return engine->owner && !engine->in_flight &&
	       (mediator.draining || engine->owner->client->departing);
}

bool recovery_is_wanted(void)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (mediator.engines[id].aborting || must_vacate(&mediator.engines[id]))
			return true;
	return mediator.draining;
}

/* False if it must wait for the switch to the guest. */
static bool try_abort(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	struct vgpu *vgpu = engine->owner;

	if (engine_is_leaving(id))
		return false;

	uint64_t started = time_now();

	engine_retire(id, started);
	if (engine->in_flight) {
		reset(id, REPAIR_DROP);
		account_charge_stall(vgpu, time_now() - started);
	}
	return true;
}

bool recovery_run(void)
{
	bool settled = true;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		struct engine *engine = &mediator.engines[id];

		if (engine->aborting && !engine->repair)
			settled &= try_abort(id);
	}
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (must_vacate(&mediator.engines[id]))
			engine_vacate(id, time_now());
	if (mediator.draining)
		reset_all_if_drained();
	return settled;
}
