/* For commands that take over the terminal. The prompt and the log wait until they are done. */
#pragma once

#include "arch/x86/time.h"

/* The step is called whenever anything may have happened, until it returns false. */
void console_show_view(bool (*step)(void));

/* Asks for another step by then. It holds only until the next step. */
void console_step_by(uint64_t deadline);

/* Brings a step about when it fires. It may be set from any CPU. */
struct timer *console_alarm(void);
