/* What a function says that does one short step of a longer job, and is called until it is over. */
#pragma once

#include "lib/base.h"

enum step_result {
	STEP_DONE,
	STEP_FAILED,
	STEP_AGAIN, /* there is more to do at once */
	STEP_WAIT,  /* there is more to do in a millisecond or so, when hardware is ready */
};

static inline enum step_result step_done_if(bool succeeded)
{
	return succeeded ? STEP_DONE : STEP_FAILED;
}
