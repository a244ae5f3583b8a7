#include "lib/error.h"

#include "lib/format.h"
#include "lib/string.h"

void error_set(struct error *error, const char *text, ...)
{
	/* Formatted aside, so that a caller can wrap the reason that is already there. */
	struct error fresh;
	va_list arguments;

	va_start(arguments, text);
	size_t length = vformat(fresh.text, sizeof(fresh.text), text, arguments);
	va_end(arguments);
	memcpy(error->text, fresh.text, length + 1);
}
