/* Gregorian dates from 1970 on, and the decimal digits that clock chips keep them in. */
#pragma once

#include "lib/base.h"

#define SECONDS_PER_DAY 86400

struct date {
	unsigned year;
	unsigned month; /* from 1 */
	unsigned day;	/* from 1 */
	unsigned hour;
	unsigned minute;
	unsigned second;
};

/* Seconds since 1970 began. False if there is no such date between then and the end of 9999. */
MUST_CHECK bool date_to_seconds(const struct date *date, uint64_t *seconds);

/* Later times than the end of 9999 give its last second. */
struct date date_from_seconds(uint64_t seconds);

static inline unsigned from_bcd(unsigned digits)
{
	return digits / 16 * 10 + digits % 16;
}

static inline unsigned to_bcd(unsigned value)
{
	return value / 10 * 16 + value % 10;
}
