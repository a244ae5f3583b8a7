#include "vmm/console/table.h"

#include "lib/format.h"
#include "lib/string.h"
#include "vmm/console/terminal.h"

#define COLUMNS_MAX 16
#define CELL_MAX    256
#define GUTTER	    2

static struct {
	unsigned columns;
	bool right[COLUMNS_MAX];
	size_t widths[COLUMNS_MAX];

	/* The cells that are not yet printed, each ending in a zero byte. */
	unsigned count;
	size_t used;
	char cells[32 * KIB];
} table;

void table_begin(const char *headings)
{
	char heading[CELL_MAX];
	bool any = false;

	memset(&table, 0, offsetof(typeof(table), cells));
	while (*headings && table.columns < COLUMNS_MAX) {
		size_t length = 0;

		table.right[table.columns++] = *headings == '>';
		for (headings += *headings == '>'; *headings && *headings != ' '; headings++) {
			heading[length++] = *headings == '_' ? ' ' : *headings;
			any |= *headings != '_';
		}
		headings += *headings == ' ';
		table_cell("%.*s", length && *heading != ' ' ? (int)length : 0, heading);
	}
	if (!any)
		table.used = table.count = 0;
}

/* Spaces are owed until something follows them, so that no row ends in any. */
void table_end(void)
{
	const char *cell = table.cells;
	size_t owed = 0;

	for (unsigned i = 0; i < table.count; i++, cell += strlen(cell) + 1) {
		unsigned column = i % table.columns;
		size_t padding = table.widths[column] - strlen(cell);

		owed = (column ? owed + GUTTER : 0) + (table.right[column] ? padding : 0);
		for (; *cell && owed; owed--)
			terminal_text(" ");
		terminal_text(cell);
		owed += table.right[column] ? 0 : padding;
		if (column + 1 == table.columns || i + 1 == table.count)
			terminal_blank_line();
	}
	table.used = table.count = 0;
}

void table_cell(const char *text, ...)
{
	unsigned column = table.count % table.columns;
	char raw[CELL_MAX];
	size_t length = format_own_arguments(raw, sizeof(raw), text);

	/* A very long table goes out in parts, each as wide as what has been seen so far. */
	if (!column && table.used + COLUMNS_MAX * CELL_MAX > sizeof(table.cells))
		table_end();
	length = format_escaped(table.cells + table.used, CELL_MAX, raw, length);
	table.widths[column] = MAX(table.widths[column], length);
	table.used += length + 1;
	table.count++;
}

void table_number(uint64_t number)
{
	table_cell("%lu", number);
}

void table_time(uint64_t duration)
{
	table_cell("%llu.%03llus", duration / SECOND, duration % SECOND / MSEC);
}
