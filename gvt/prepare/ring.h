/*
 * A guest's view of one engine: its ring, and the workloads that have been made from the ring's
 * commands. docs/mediator.md lists a ring's states. All of this needs the vGPU's lock.
 */
#pragma once

#include "gvt/core/vgpu.h"
#include "gvt/prepare/workload.h"

#define RING_WORKLOADS 8
#define RING_ARRIVALS  64

/* When the guest submitted the commands up to a point. */
struct arrival {
	uint64_t end; /* in bytes ever submitted */
	uint64_t time;
};

enum ring_wait {
	WAIT_NONE,
	WAIT_EVENT,	/* until a workload is retired, or the guest writes a ring register */
	WAIT_SEMAPHORE, /* the guest's CPU can signal it without a trap, so it is also polled */
};

struct vring {
	uint32_t *registers; /* from the engine's base */
	uint32_t fetch;	     /* the offset up to which commands have become workloads */
	uint32_t tail;
	uint32_t epoch; /* changes when the guest moves the head */
	enum ring_wait wait;
	bool woken;	/* since its latest workload was begun, whose reason to wait may be gone */
	bool stalled;	/* the guest sees a hang, until it resets the engine */
	bool resetting; /* the guest has asked for a reset, and a workload is still on the engine */

	uint32_t last_batch; /* its size */

	uint64_t bytes_submitted, bytes_fetched;
	struct arrival arrivals[RING_ARRIVALS];
	unsigned first_arrival, arrival_count;

	/* Workloads are numbered from 0. Those from "retired" up to "prepared" are outstanding. */
	uint64_t prepared, retired;
	struct workload workloads[RING_WORKLOADS];
};

static inline struct workload *ring_workload(struct vring *ring, uint64_t number)
{
	return &ring->workloads[number % RING_WORKLOADS];
}

static inline uint32_t *ring_register(const struct vgpu *vgpu, enum igd_engine_id id,
				      uint32_t offset)
{
	return &vgpu->rings[id].registers[offset / sizeof(uint32_t)];
}

MUST_CHECK bool rings_create(struct vgpu *vgpu);
void rings_destroy(struct vgpu *vgpu);

uint32_t ring_size(const struct vgpu *vgpu, enum igd_engine_id id);

/* Whether the guest has enabled the ring and has not stopped it. */
bool ring_is_running(const struct vgpu *vgpu, enum igd_engine_id id);

/* Whether another workload could be begun now. */
bool ring_has_work(const struct vgpu *vgpu, enum igd_engine_id id);

/* Updates the idle bit that the guest sees. Call it after any change to the ring. */
void ring_refresh(struct vgpu *vgpu, enum igd_engine_id id);

/* Has one ring, or all, try again: even one whose audit has paused, and has yet to wait. */
void ring_wake(struct vgpu *vgpu, enum igd_engine_id id);
void rings_wake(struct vgpu *vgpu);

/* The guest has written the register. "now" is by the guest's clock. */
void ring_move_tail(struct vgpu *vgpu, enum igd_engine_id id, uint64_t now);
void ring_move_head(struct vgpu *vgpu, enum igd_engine_id id);

/* Queues the workload that was being built, which was made from this many bytes of the ring. */
void ring_push(struct vgpu *vgpu, enum igd_engine_id id, uint32_t bytes);

/* Lets go of what a workload holds. "completed" says that the GPU ran it. */
void ring_release(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number, bool completed);

/* Throws away the workloads from this number on. Their commands will be fetched again. */
void ring_rewind(struct vgpu *vgpu, enum igd_engine_id id, uint64_t number);

/* Shows the guest the outcome of its oldest outstanding workload. */
void ring_retire(struct vgpu *vgpu, enum igd_engine_id id);

/* What a virtual register will hold after the ring's workloads, and the one being built, have run.
 */
uint32_t ring_foresee(struct vgpu *vgpu, enum igd_engine_id id, uint32_t offset);

/* Shows the guest a hang, and ends the guest if that is one too many. */
void ring_stall(struct vgpu *vgpu, enum igd_engine_id id);

/* Gives the ring its state after a reset. No workload may be outstanding. */
void ring_reset(struct vgpu *vgpu, enum igd_engine_id id);
