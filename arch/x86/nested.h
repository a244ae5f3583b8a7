/* The second stage of a guest's address translation: EPT, or AMD's nested page tables. */
#pragma once

#include "arch/x86/memory.h"
#include "arch/x86/page_table.h"

/* Whatever is mapped can be read. */
enum nested_access {
	NESTED_READ = 0,
	NESTED_WRITE = 1,
	NESTED_EXECUTE = 2,
};

struct nested_table {
	struct page_table pages;
};

MUST_CHECK bool nested_create(struct nested_table *table);

/* The access is a set of nested_access bits. Unmap and destroy through page_table.h. */
MUST_CHECK bool nested_map(struct nested_table *table, gpa_t address, hpa_t target, uint64_t size,
			   unsigned access, enum cache_type type);
