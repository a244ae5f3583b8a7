/* Prints rows of cells in aligned columns, one table at a time. */
#pragma once

#include "lib/base.h"

/*
 * A word for each column's heading. One that begins with > is aligned to the right. An underscore
 * stands for a space, and if nothing else is left there is no row of headings.
 */
void table_begin(const char *headings);

/* Cells fill the rows from left to right. They are escaped, so any text is safe to pass. */
void table_cell(const char *text, ...) PRINTF(1, 2);
void table_number(uint64_t number);

/* In seconds, to the millisecond. */
void table_time(uint64_t duration);

void table_end(void);
