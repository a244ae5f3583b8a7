#include "gvt/run/engine.h"

#include "drivers/igd/emit.h"
#include "drivers/igd/interrupt.h"
#include "drivers/igd/scrub.h"
#include "gvt/run/account.h"
#include "gvt/run/mediator.h"
#include "gvt/run/switch.h"
#include "lib/string.h"

/* The GPU's timestamps have 32 bits, so they wrap after 343 seconds. */
#define TIMESTAMP_WRAP ((UINT32_MAX + 1ULL) * TIMESTAMP_PERIOD)

_Static_assert(SWITCH_DWORDS + WORKLOAD_DWORDS + RING_COMMAND_DWORDS <= IGD_MAX_REQUEST_DWORDS,
	       "a request could outgrow the ring");

static struct request *next_request(struct engine *engine)
{
	return &engine->requests[(engine->oldest + engine->in_flight) % IGD_MAX_REQUESTS];
}

static uint32_t *emit_leaving(uint32_t *out, enum igd_engine_id id, struct vgpu *incoming)
{
	struct engine *engine = &mediator.engines[id];

	out = igd_emit_padding(switch_emit_leave(out, id, engine->owner, engine->slm_is_dirty));
	next_request(engine)->after_leaving = out;
	engine->last_owner = engine->owner;
	engine->owner = incoming;
	igd_interrupts_hand_over(id);
	return out;
}

static uint32_t *emit_switch(uint32_t *out, enum igd_engine_id id, struct vgpu *vgpu,
			     const struct workload *workload)
{
	gma_t directory = workload->first_space.directory;

	mediator.engines[id].stats.switches++;
	vgpu->stats.engine[id].switches++;
	out = emit_leaving(out, id, vgpu);
	out = igd_emit_directory_switch(out, id, directory);
	out = switch_emit_enter(out, id, vgpu);
	if (id != IGD_RENDER)
		return out;
	return igd_emit_directory_again(igd_emit_context(out, workload->context, true), directory);
}

static void submit(enum igd_engine_id id, uint32_t *end, bool switching, bool flushed, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	struct request *request = next_request(engine);

	request->switching = switching;
	request->committed_at = now;
	request->number = igd_engine_submit(id, end, flushed);
	if (!engine->in_flight++)
		engine->running_since = now;
	mediator.busy_engines |= BIT(id);
}

void engine_commit(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	const struct workload *workload = client_next(vgpu, id);
	const struct address_space *space = &workload->first_space;
	bool switching = engine->owner != vgpu;
	uint32_t *out = igd_engine_begin(id);

	/* Each of these drops the engine's TLBs. */
	if (switching)
		out = emit_switch(out, id, vgpu, workload);
	else if (engine->space.directory.raw != space->directory.raw ||
		 engine->space.version != space->version)
		out = igd_emit_directory_switch(out, id, space->directory);
	else if (workload->pins.needs_invalidation)
		out = igd_emit_invalidate(out, id);

	memcpy(out, workload->words, workload->length * sizeof(uint32_t));
	engine->space = workload->last_space;
	engine->slm_is_dirty = workload->uses_slm;
	vgpu->client->queues[id].committed++;
	submit(id, out + workload->length, switching, workload->flushed, now);
}

void engine_vacate(enum igd_engine_id id, uint64_t now)
{
	uint32_t *out = emit_leaving(igd_engine_begin(id), id, NULL);

	submit(id, igd_emit_directory_switch(out, id, igd_scrub_directory()), true, false, now);
}

bool engine_is_leaving(enum igd_engine_id id)
{
	struct engine *engine = &mediator.engines[id];
	const struct request *request = engine_oldest(engine);

	return engine->in_flight && request->switching &&
	       igd_engine_read_mark(id, IGD_MARK_SWITCH) != request->number;
}

/* Takes the oldest request off the engine. One that vacates the engine belongs to no guest. */
static void finish(enum igd_engine_id id, enum outcome outcome, uint64_t duration, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	struct vgpu *vgpu = engine->owner;

	engine->oldest++;
	engine->running_since = now;
	if (!--engine->in_flight) {
		mediator.busy_engines &= ~BIT(id);
		engine->aborting = false;
	}
	if (!vgpu)
		return;

	struct queue *queue = &vgpu->client->queues[id];
	uint64_t number = atomic_load(&queue->finished);

	engine->stats.requests += outcome == OUTCOME_DONE;
	engine->stats.busy_time += duration;
	vgpu->stats.engine[id].busy_time += duration;
	account_charge(vgpu, id, duration, now);
	queue->expected = MAX(duration, queue->expected - queue->expected / 4);
	queue->halted |= outcome != OUTCOME_DONE;
	ring_workload(&vgpu->rings[id], number)->outcome = outcome;
	atomic_store(&queue->finished, number + 1);
	mediator.news |= BIT(vgpu->id);
}

static uint64_t since(uint64_t then, uint64_t now)
{
	return now - MIN(then, now);
}

static uint64_t measure_oldest(enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];
	const struct request *request = engine_oldest(engine);
	uint64_t elapsed = since(engine->running_since, now);
	uint64_t measured = igd_engine_retire(id, request->number);

	/* The CPU's clock says how often the GPU's has wrapped. */
	measured +=
		(since(measured, elapsed) + TIMESTAMP_WRAP / 2) / TIMESTAMP_WRAP * TIMESTAMP_WRAP;

	/* A guest that had the engine muted also pays until its request's end was noticed. */
	if (igd_interrupts_unmute(id))
		measured = MAX(measured, elapsed);

	/* A reset in mid-request may have restarted the GPU's clock. */
	return MIN(measured, since(request->committed_at, now));
}

void engine_retire(enum igd_engine_id id, uint64_t now)
{
	struct engine *engine = &mediator.engines[id];

	while (engine->in_flight && !engine->repair &&
	       igd_engine_is_done(id, engine_oldest(engine)->number))
		finish(id, OUTCOME_DONE, measure_oldest(id, now), now);
}

void engine_drop(enum igd_engine_id id, enum outcome first)
{
	struct engine *engine = &mediator.engines[id];
	uint64_t now = time_now();

	igd_interrupts_unmute(id);
	for (enum outcome outcome = first; engine->in_flight; outcome = OUTCOME_DROPPED)
		finish(id, outcome, since(engine->running_since, now), now);
	engine->owner = NULL;
}
