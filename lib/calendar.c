#include "lib/calendar.h"

#define FIRST_YEAR 1970
#define LAST_YEAR  9999

static unsigned leap_years_to(unsigned year)
{
	return year / 4 - year / 100 + year / 400;
}

static uint64_t days_before(unsigned year)
{
	return 365ULL * (year - FIRST_YEAR) + leap_years_to(year - 1) -
	       leap_years_to(FIRST_YEAR - 1);
}

static unsigned days_in(unsigned year, unsigned month)
{
	static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};

	return days[month - 1] + (month == 2 ? leap_years_to(year) - leap_years_to(year - 1) : 0);
}

bool date_to_seconds(const struct date *date, uint64_t *seconds)
{
	if (date->year < FIRST_YEAR || date->year > LAST_YEAR || date->month < 1 ||
	    date->month > 12 || date->day < 1 || date->day > days_in(date->year, date->month) ||
	    date->hour > 23 || date->minute > 59 || date->second > 59)
		return false;

	uint64_t days = days_before(date->year) + date->day - 1;

	for (unsigned month = 1; month < date->month; month++)
		days += days_in(date->year, month);
	*seconds = ((days * 24 + date->hour) * 60 + date->minute) * 60 + date->second;
	return true;
}

struct date date_from_seconds(uint64_t seconds)
{
	seconds = MIN(seconds, days_before(LAST_YEAR + 1) * SECONDS_PER_DAY - 1);

	uint64_t days = seconds / SECONDS_PER_DAY;
	struct date date = {
		.year = FIRST_YEAR + (unsigned)(days / 366),
		.month = 1,
		.hour = (unsigned)(seconds / 3600 % 24),
		.minute = (unsigned)(seconds / 60 % 60),
		.second = (unsigned)(seconds % 60),
	};

	while (days_before(date.year + 1) <= days)
		date.year++;
	days -= days_before(date.year);
	while (days >= days_in(date.year, date.month))
		days -= days_in(date.year, date.month++);
	date.day = (unsigned)days + 1;
	return date;
}
