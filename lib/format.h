/* printf-style formatting: flags "-0#", width and precision (or *), l, ll, z, and %cdupsx%. */
#pragma once

#include "lib/base.h"

#include <stdarg.h>

/* Always terminates a non-empty buffer, cutting the text to fit. Returns the length stored. */
size_t format(char *buffer, size_t size, const char *text, ...) PRINTF(3, 4);
size_t vformat(char *buffer, size_t size, const char *text, va_list arguments) PRINTF(3, 0);

/* The same for a copy of any bytes, with those that are not printable ASCII written as \xNN. */
size_t format_escaped(char *buffer, size_t size, const char *bytes, size_t count);
