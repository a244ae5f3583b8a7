/* No wait on hardware is endless. */
#pragma once

#include "arch/x86/time.h"

/* Polls until the condition holds or the time is up, and says whether it held. */
#define wait_until(condition, timeout)                                     \
	({                                                                 \
		uint64_t deadline_ = time_now() + (timeout);               \
		bool held_;                                                \
		bool late_ = false;                                        \
		/* One more look after the deadline, in case of an SMI. */ \
		while (!(held_ = (condition)) && !late_) {                 \
			late_ = time_now() >= deadline_;                   \
			time_delay(USEC);                                  \
		}                                                          \
		held_;                                                     \
	})
