/* Stands in for the real lib/spinlock.h, with the same layout, so that a test sees every lock. */
#pragma once

#include "tests/host/observed/seam.h"

#include <stdatomic.h>

struct spinlock {
	atomic_uint next;
	atomic_uint serving;
};

#define spin_lock     observe_lock
#define spin_try_lock observe_try_lock
#define spin_unlock   observe_unlock

static inline void spin_unguard(struct spinlock *const *lock)
{
	spin_unlock(*lock);
}

#define spin_guard(lock)                                                               \
	struct spinlock *const guarded_ __attribute__((cleanup(spin_unguard))) = lock; \
	spin_lock(guarded_)
