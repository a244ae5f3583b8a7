/*
 * The engines' interrupts. Even an unprivileged batch can raise them without end, so an engine that
 * raises many more than it has requests is muted.
 */
#pragma once

#include "drivers/igd/igd.h"

/* After a full reset. */
void igd_interrupts_enable(void);

/* For each interrupt, before looking at what has completed. */
void igd_interrupts_acknowledge(void);

/* Lets an engine interrupt again, and returns whether it had been muted. */
bool igd_interrupts_unmute(enum igd_engine_id id);

/* When an engine changes hands, so that its next user is not muted for the last one's storm. */
void igd_interrupts_hand_over(enum igd_engine_id id);

/* To be called every few milliseconds: starts the counting afresh. */
void igd_interrupts_tick(void);
