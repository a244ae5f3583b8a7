/*
 * The requests in flight on an engine all belong to one guest, so a reset costs nobody else a
 * request. But the first of them may still be saving the last owner's state, which is waited for.
 */
#include "gvt/run/recovery.h"

#include "drivers/igd/emit.h"
#include "drivers/wait.h"
#include "gvt/run/mediator.h"
#include "gvt/run/switch.h"

#define SWITCH_TIMEOUT (20 * MSEC)

static bool is_still_leaving(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	const struct request *request = engine_oldest(engine);

	return engine->in_flight && request->switching &&
	       igd_engine_read_mark(id, IGD_MARK_SWITCH) != request->number;
}

static bool await_leaving(enum igd_engine_id id)
{
	return wait_until(!is_still_leaving(id), SWITCH_TIMEOUT);
}

/* Has an idle engine save its owner's state and turn to nobody's. */
static bool vacate(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	uint32_t *out = switch_emit_leave(igd_engine_begin(id), id, engine->owner);

	out = igd_emit_directory_switch(out, id, igd_scrub_directory());
	engine->owner = NULL;
	schedule_wake_gpu();
	return igd_engine_wait(id, igd_engine_submit(id, out, false), SWITCH_TIMEOUT);
}

static void blame_owner(enum igd_engine_id id)
{
	struct vgpu *vgpu = mediator.engines[id].owner;

	spin_guard(&vgpu->lock);
	vgpu->stats.hangs++;
	log_limited(&vgpu->log_limit, "%s: gpu request hung on %s; resetting that engine",
		    vgpu->name, igd_engine_name(id));
	ring_stall(vgpu, id);
}

/* Lets an innocent engine finish its work and save its state before a full reset. */
static void drain(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];

	while (engine->in_flight) {
		uint64_t ran = time_now() - engine->running_since;
		uint64_t timeout = mediator.options.hang_timeout;

		if (!igd_engine_wait(id, engine_oldest(engine)->number,
				     timeout - MIN(ran, timeout))) {
			blame_owner(id);
			engine_drop(id);
		}
		engine_retire(id, time_now());
	}
	if (engine->owner)
		vacate(id);
}

static void give_up(void)
{
	log_line("gpu: a full reset failed; ending every guest that uses it");
	mediator.wedged = true;
	for (unsigned index = 0; index < GVT_MAX_VGPUS; index++)
		if (mediator.vgpus[index])
			vgpu_end(mediator.vgpus[index], "the GPU has failed");
}

static void reset(enum igd_engine_id id)
{
	mediator.engines[id].stats.resets++;
	if (mediator.wedged || igd_engine_reset(id))
		return;

	log_limited(&mediator.log_limit, "gpu: %s did not reset; resetting the whole GPU",
		    igd_engine_name(id));
	for (enum igd_engine_id other = 0; other < IGD_ENGINES; other++)
		if (other != id)
			drain(other);
	mediator.full_resets++;
	if (!igd_reset())
		give_up();
}

/* The reset does what the clearing kernel did not, and the incoming guest loses nothing. */
static void skip_leaving(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	struct request *request = engine_oldest(engine);

	/* It may get through even now, and what the guest's commands have done cannot be redone. */
	igd_engine_stop(id);
	if (!is_still_leaving(id)) {
		igd_engine_continue(id);
		return;
	}
	log_limited(&mediator.log_limit, "gpu: a switch on %s did not complete; resetting it",
		    igd_engine_name(id));
	reset(id);
	request->switching = false;
	engine->running_since = time_now();
	request->dispatched_at = engine->running_since;
	if (mediator.wedged || !igd_engine_resume(id, request->after_leaving))
		engine_drop(id);
}

void recovery_watch(enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	uint32_t request = engine_oldest(engine)->number;

	if (!engine->in_flight || now < engine->running_since)
		return;

	/* One look proves nothing: the CPU may have stalled between timing and starting it. */
	if (request != engine->watched) {
		engine->watched = request;
		return;
	}

	uint64_t ran = now - engine->running_since;

	if (is_still_leaving(id)) {
		if (ran >= SWITCH_TIMEOUT)
			skip_leaving(id);
	} else if (ran >= mediator.options.hang_timeout) {
		blame_owner(id);
		reset(id);
		engine_drop(id);
	}
}

void recovery_abort(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];

	if (engine->owner != vgpu)
		return;
	await_leaving(id);
	engine_retire(id, time_now());
	if (engine->in_flight) {
		reset(id);
		engine_drop(id);
	}
}

void recovery_evict(struct vgpu *vgpu, enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];

	recovery_abort(vgpu, id);
	if (engine->owner == vgpu && (mediator.wedged || !vacate(id))) {
		reset(id);
		engine_drop(id);
	}

	/* The next owner's request may be the one that is saving this guest's state. */
	if (!await_leaving(id))
		skip_leaving(id);
}
