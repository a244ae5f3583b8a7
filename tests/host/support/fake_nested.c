/* Nested tables whose entries hold the access bits as they were asked for, above a present bit. */
#include "arch/x86/mitigations.h"
#include "arch/x86/nested.h"
#include "tests/host/support/fake_arch.h"

#define PRESENT 1

bool flaw_is_mitigated(UNUSED enum flaw flaw)
{
	return true;
}

bool nested_create(struct nested_table *table)
{
	table->pages = (struct page_table){.table_flags = PRESENT, .largest_page = LARGE_PAGE_SIZE};
	return page_table_create(&table->pages);
}

bool nested_map(struct nested_table *table, gpa_t address, hpa_t target, uint64_t size,
		unsigned access, UNUSED enum cache_type type)
{
	return page_table_map(&table->pages, address.raw, target, size, access << 1 | PRESENT);
}
