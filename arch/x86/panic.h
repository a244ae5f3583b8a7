/* The end of the road, for faults in the hypervisor itself. No guest can bring it about. */
#pragma once

#include "lib/base.h"

/* Sets the function that makes the log reach people without interrupts, timers or other CPUs. */
void panic_connect(void (*flush_log)(void));

/* Stops every CPU and logs the cause and a backtrace. */
_Noreturn void panic(const char *text, ...) PRINTF(1, 2);

/* The same for an exception, with its registers. */
struct trap_frame;
_Noreturn void panic_in_frame(const struct trap_frame *frame, const char *cause);

/* Halts this CPU if another has panicked. */
void panic_join(void);
