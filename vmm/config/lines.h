/* Splits a file into lines of UTF-8, whichever encoding and line endings it was saved with. */
#pragma once

#include "lib/span.h"

#define LINE_MAX_BYTES 4096

/* Stands for a control character, or bytes that are not Unicode. UTF-8 never holds it. */
#define LINE_NOT_TEXT '\xff'

struct lines {
	struct span rest;
	unsigned unit_size;
	bool big_endian;

	unsigned number;
	bool cut; /* the line was too long, and this is its beginning */
	char text[LINE_MAX_BYTES + 1];
};

void lines_init(struct lines *lines, struct span file);

/* Typographic quotes and spaces become plain ones. False at the end of the file. */
bool lines_next(struct lines *lines);
