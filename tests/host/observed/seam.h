/*
 * The observed mediator is a second build of gvt/ and drivers/igd/, in which every lock, and every
 * call between the mediator and the rig, goes through the test. A test defines the functions here.
 */
#pragma once

#include "lib/base.h"

struct spinlock;

void observe_lock(struct spinlock *lock);
bool observe_try_lock(struct spinlock *lock);
void observe_unlock(struct spinlock *lock);

/* This thread is about to run the mediator's code, or has stopped running it. */
void observe_entry(void);
void observe_exit(void);

/* The mediator has been given memory, or is about to give some back. */
void observe_allocator(void);
