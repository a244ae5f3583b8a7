/* Sizes and times, as people write and read them. */
#pragma once

#include "lib/base.h"

enum quantity {
	QUANTITY_COUNT,
	QUANTITY_PERCENT,
	QUANTITY_SIZE,
	QUANTITY_TIME,
};

/* Takes "256M", "256 MiB" or "1.5gb" alike. An amount that does not fit reads as UINT64_MAX. */
MUST_CHECK bool quantity_read(enum quantity quantity, const char *text, uint64_t *amount);

struct quantity_text {
	char text[28];
};

/* In the largest unit that is exact. The text lasts to the end of the caller's statement. */
struct quantity_text quantity_format(enum quantity quantity, uint64_t amount);

#define SIZE_TEXT(bytes)    (quantity_format(QUANTITY_SIZE, bytes).text)
#define TIME_TEXT(duration) (quantity_format(QUANTITY_TIME, duration).text)
