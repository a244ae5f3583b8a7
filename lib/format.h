/* printf-style formatting: flags "-0#", width and precision (or *), l, ll, z, and %cdupsx%. */
#pragma once

#include "lib/base.h"

#include <stdarg.h>

/* Always terminates a non-empty buffer, cutting the text to fit. Returns the length stored. */
size_t format(char *buffer, size_t size, const char *text, ...) PRINTF(3, 4);
size_t vformat(char *buffer, size_t size, const char *text, va_list arguments) PRINTF(3, 0);

/* The same inside a printf-like function, for its text and the arguments that follow that. */
#define format_own_arguments(buffer, size, text)                          \
	({                                                                \
		va_list arguments_;                                       \
		va_start(arguments_, text);                               \
		size_t length_ = vformat(buffer, size, text, arguments_); \
		va_end(arguments_);                                       \
		length_;                                                  \
	})

/* The same for a copy of any bytes, with those that are not printable ASCII written as \xNN. */
size_t format_escaped(char *buffer, size_t size, const char *bytes, size_t count);
