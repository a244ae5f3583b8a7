/* A guest's view of one engine. Its ring is the queue of its work: nothing is copied until due. */
#pragma once

#include "drivers/igd/igd.h"

#define RING_ARRIVALS 64

struct vgpu;
struct vreg;

/* When the guest submitted the commands up to a point. */
struct arrival {
	uint64_t end; /* in bytes ever submitted */
	uint64_t time;
};

/* The mediator's lock guards this, and the ring's registers. The counts change under both. */
struct vring {
	uint32_t *registers; /* from the engine's base */
	uint32_t fetch;	     /* the offset that the audit has reached */
	uint32_t tail;
	uint32_t last_batch; /* its size */
	uint32_t epoch;	     /* changes when the guest moves the head */
	bool waiting;	     /* for a semaphore, for more commands, or for work in flight */
	bool stalled;	     /* the guest sees a hang, until it resets the engine */

	uint64_t dispatched, retired; /* requests */

	uint64_t bytes_submitted, bytes_fetched;
	struct arrival arrivals[RING_ARRIVALS];
	unsigned first_arrival, arrival_count;
};

void rings_init(struct vgpu *vgpu);

uint32_t *ring_register(const struct vgpu *vgpu, enum igd_engine_id id, uint32_t offset);
uint32_t ring_size(const struct vgpu *vgpu, enum igd_engine_id id);

/* Call after any change, to update what the guest and the scheduler see. */
void ring_refresh(struct vgpu *vgpu, enum igd_engine_id id);

/* Looks again at every ring that is waiting. */
void ring_wake_all(struct vgpu *vgpu);

void ring_advance(struct vgpu *vgpu, enum igd_engine_id id, uint32_t bytes);
bool ring_any_in_flight(const struct vgpu *vgpu);

/* By the guest's clock, how long the oldest commands that have not been fetched have waited. */
uint64_t ring_backlog_age(const struct vgpu *vgpu, enum igd_engine_id id, uint64_t now);

/* Shows the guest a hang, and ends it if that is one too many. Needs both locks. */
void ring_stall(struct vgpu *vgpu, enum igd_engine_id id);

void ring_tail_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_head_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_control_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
void ring_reset_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset);
