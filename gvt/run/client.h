/* A vGPU as the shared side sees it. The mediator's lock guards all but the atomic fields. */
#pragma once

#include "gvt/prepare/ring.h"

/* How far one ring's workloads have got, by their numbers: finished <= committed <= published. */
struct queue {
	uint64_t published; /* changes under both locks, so either is enough to read it */
	uint64_t committed;
	_Atomic uint64_t finished; /* each workload below it has its outcome */
	bool halted;		   /* one was dropped, so those after it must not run */
	uint64_t expected;	   /* how long its workloads take, erring high */
};

struct client {
	struct queue queues[IGD_ENGINES];
	bool departing; /* it is being destroyed */
	bool polled;	/* a ring waits for a semaphore; changes under both locks */
	atomic_bool poll_due;

	atomic_bool booted; /* its driver has declared itself ready */
	bool held;
	_Atomic uint64_t clock; /* see hold.c */
};

/* The workload that an engine would take next. */
static inline struct workload *client_next(const struct vgpu *vgpu, enum igd_engine_id id)
{
	return ring_workload(&vgpu->rings[id], vgpu->client->queues[id].committed);
}

static inline bool client_is_on_engine(const struct vgpu *vgpu, enum igd_engine_id id)
{
	const struct queue *queue = &vgpu->client->queues[id];

	return queue->committed != atomic_load(&queue->finished);
}
