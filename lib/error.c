#include "lib/error.h"

#include "lib/format.h"
#include "lib/string.h"

void error_set(struct error *error, const char *text, ...)
{
	/* Formatted aside, so that a caller can wrap the reason that is already there. */
	struct error fresh;
	size_t length = format_own_arguments(fresh.text, sizeof(fresh.text), text);

	memcpy(error->text, fresh.text, length + 1);
}
