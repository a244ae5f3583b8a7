#include "vmm/config/units.h"

#include "lib/format.h"
#include "lib/scan.h"

#define FRACTION_DIGITS 6

/* Largest first. Sizes are powers of two however they are spelt, and the first name is shown. */
static const struct unit {
	enum quantity quantity;
	uint64_t value;
	const char *names[4];
} units[] = {
	{QUANTITY_COUNT, 1, {""}},
	{QUANTITY_PERCENT, 1, {"%", ""}},
	{QUANTITY_SIZE, 1024 * GIB, {"T", "TB", "TiB", "Ti"}},
	{QUANTITY_SIZE, GIB, {"G", "GB", "GiB", "Gi"}},
	{QUANTITY_SIZE, MIB, {"M", "MB", "MiB", "Mi"}},
	{QUANTITY_SIZE, KIB, {"K", "KB", "KiB", "Ki"}},
	{QUANTITY_SIZE, 1, {"B", "bytes"}},
	{QUANTITY_TIME, SECOND, {"s", "sec", "second", "seconds"}},
	{QUANTITY_TIME, MSEC, {"ms", "msec"}},
	{QUANTITY_TIME, USEC, {"us", "usec", "\u00b5s", "\u03bcs"}},
	{QUANTITY_TIME, 1, {"ns"}},
};

static const struct unit *find_unit(enum quantity quantity, const char *name)
{
	for (const struct unit *unit = units; unit < units + ARRAY_SIZE(units); unit++)
		for (size_t i = 0; i < ARRAY_SIZE(unit->names) && unit->names[i]; i++)
			if (unit->quantity == quantity && same_word(name, unit->names[i]))
				return unit;
	return NULL;
}

bool quantity_read(enum quantity quantity, const char *text, uint64_t *amount)
{
	uint64_t whole;
	uint64_t fraction = 0;
	uint64_t scale = 1;

	if (!scan_number(&text, 10, &whole))
		return false;
	if (scan_word(&text, ".")) {
		const char *digit = text;

		if (!scan_number(&text, 10, &fraction) || text - digit > FRACTION_DIGITS)
			return false;
		for (; digit < text; digit++)
			scale *= 10;
	}
	scan_blanks(&text);

	const struct unit *unit = find_unit(quantity, text);

	if (!unit || (unit->value == 1 && fraction))
		return false;
	if (__builtin_mul_overflow(whole, unit->value, amount) ||
	    __builtin_add_overflow(*amount, fraction * unit->value / scale, amount))
		*amount = UINT64_MAX;
	return true;
}

struct quantity_text quantity_format(enum quantity quantity, uint64_t amount)
{
	struct quantity_text result = {"0"};
	const struct unit *unit = units;

	while (unit->quantity != quantity || amount % unit->value)
		unit++;
	if (amount)
		format(result.text, sizeof(result.text), "%lu%s", amount / unit->value,
		       unit->names[0]);
	return result;
}
