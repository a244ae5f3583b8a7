/* A ticket lock, so that waiters are served in order. Interrupt handlers take no locks. */
#pragma once

#include "lib/base.h"

#include <stdatomic.h>

struct spinlock {
	atomic_uint next;
	atomic_uint serving;
};

static inline void spin_relax(void)
{
	__builtin_ia32_pause();
}

static inline void spin_lock(struct spinlock *lock)
{
	unsigned ticket = atomic_fetch_add_explicit(&lock->next, 1, memory_order_relaxed);

	while (unlikely(atomic_load_explicit(&lock->serving, memory_order_acquire) != ticket))
		spin_relax();
}

/* Takes the lock only if nobody holds it or waits for it. It is exempt from lock order. */
MUST_CHECK static inline bool spin_try_lock(struct spinlock *lock)
{
	unsigned ticket = atomic_load_explicit(&lock->serving, memory_order_acquire);

	return atomic_compare_exchange_strong_explicit(&lock->next, &ticket, ticket + 1,
						       memory_order_acquire, memory_order_relaxed);
}

static inline void spin_unlock(struct spinlock *lock)
{
	unsigned ticket = atomic_load_explicit(&lock->serving, memory_order_relaxed);

	atomic_store_explicit(&lock->serving, ticket + 1, memory_order_release);
}

static inline void spin_unguard(struct spinlock *const *lock)
{
	spin_unlock(*lock);
}

/* Takes the lock, and holds it to the end of the enclosing block. */
#define spin_guard(lock)                                                               \
	struct spinlock *const guarded_ __attribute__((cleanup(spin_unguard))) = lock; \
	spin_lock(guarded_)
