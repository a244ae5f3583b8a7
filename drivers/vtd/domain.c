/*
 * Domains: which functions are in each, and what memory it maps. All pages are 4 KiB and none asks
 * for snooping, because Haswell's graphics unit can do no more.
 */
#include "arch/x86/memory.h"
#include "drivers/pci.h"
#include "drivers/vtd/state.h"

#define TABLE_ENTRIES 512
#define BUS_COUNT     256

#define PAGE_READ_WRITE (BIT(0) | BIT(1))

#define CONTEXT_PRESENT	     BIT(0)
#define CONTEXT_THREE_LEVELS 1
#define CONTEXT_FOUR_LEVELS  2
#define CONTEXT_DOMAIN_SHIFT 8

static void *table_under(uint64_t entry)
{
	return entry ? memory_from_hpa(HPA(entry & PAGE_ENTRY_ADDRESS)) : NULL;
}

/* NULL if no function of its bus has ever been attached. */
static struct vtd_entry *context_of(uint16_t function)
{
	struct vtd_entry *contexts = table_under(vtd.roots[PCI_BUS(function)].low);

	return contexts ? &contexts[function % 256] : NULL;
}

struct vtd_domain *vtd_domain_of(uint16_t function)
{
	const struct vtd_entry *context = context_of(function);

	return context ? vtd.domains[context->high >> CONTEXT_DOMAIN_SHIFT] : NULL;
}

static void set_context(uint16_t function, const struct vtd_domain *domain)
{
	struct vtd_entry entry = {0};
	unsigned unit;

	if (domain && dmar_find_unit(&vtd.dmar, function, &unit)) {
		bool four = vtd.units[unit].four_levels;
		const uint64_t *root = domain->table.root;

		entry.low = memory_to_hpa(four ? root : table_under(root[0])).raw | CONTEXT_PRESENT;
		entry.high = (uint64_t)domain->id << CONTEXT_DOMAIN_SHIFT |
			     (four ? CONTEXT_FOUR_LEVELS : CONTEXT_THREE_LEVELS);
	}
	vtd_store(context_of(function), entry);
	vtd_invalidate(VTD_CACHE_CONTEXTS, 0);
}

static void store_link(uint64_t *slot, uint64_t entry)
{
	__atomic_store_n(slot, entry, __ATOMIC_RELEASE);
	if (vtd.unsnooped)
		memory_flush(slot, sizeof(*slot));
}

/* The chain runs through each table's first entry, where an aligned pointer grants no access. */
static void unlink_if_empty(uint64_t *slot, void **chain)
{
	uint64_t *table = table_under(*slot);

	if (!table)
		return;
	for (unsigned i = 0; i < TABLE_ENTRIES; i++)
		if (table[i])
			return;
	store_link(slot, 0);
	*(void **)table = *chain;
	*chain = table;
}

/* Frees the tables that become empty too, since the GPU's domain outlives its guests. */
static void unmap(struct vtd_domain *domain, uint64_t address, uint64_t size)
{
	uint64_t *gigabytes = table_under(domain->table.root[0]);
	void *chain = NULL;

	page_table_unmap(&domain->table, address, size);
	for (uint64_t at = align_down(address, LARGE_PAGE_SIZE); at < address + size;
	     at += LARGE_PAGE_SIZE) {
		uint64_t *directory = table_under(gigabytes[at / GIB]);

		if (!directory)
			continue;
		unlink_if_empty(&directory[at % GIB / LARGE_PAGE_SIZE], &chain);
		unlink_if_empty(&gigabytes[at / GIB], &chain);
	}
	vtd_invalidate(VTD_CACHE_TRANSLATIONS, domain->id);
	while (chain) {
		void *table = chain;

		chain = *(void **)table;
		memory_free(table, PAGE_SIZE);
	}
}

static bool map(struct vtd_domain *domain, uint64_t address, hpa_t target, uint64_t size)
{
	if (!range_within(address, size, 0, VTD_ADDRESS_END))
		return false;
	if (!page_table_map(&domain->table, address, target, size, PAGE_READ_WRITE)) {
		unmap(domain, address, size);
		return false;
	}
	if (vtd.caches_absence)
		vtd_invalidate(VTD_CACHE_TRANSLATIONS, domain->id);
	return true;
}

bool vtd_domain_create(struct vtd_domain *domain, enum vtd_kind kind, const char *owner,
		       struct error *error)
{
	*domain = (struct vtd_domain){.kind = kind, .owner = owner};
	if (kind == VTD_GUEST && (!vtd.interrupts || vtd.failed))
		return failure(error,
			       "pass-through needs VT-d with interrupt remapping, and VT-d is %s",
			       vtd.state.text);
	if (!vtd.roots)
		return true;
	spin_guard(&vtd.lock);

	uint16_t id = 1;

	while (id < vtd.domain_count && vtd.domains[id])
		id++;
	if (id == vtd.domain_count)
		return failure(error, "all %u of VT-d's domains are in use", vtd.domain_count - 1);
	domain->table = (struct page_table){
		.table_flags = PAGE_READ_WRITE,
		.largest_page = PAGE_SIZE,
		.unsnooped = vtd.unsnooped,
	};

	/* A unit that walks three levels starts from this table, so it always exists. */
	void *gigabytes = page_table_create(&domain->table) ? vtd_new_table() : NULL;

	if (!gigabytes) {
		page_table_destroy(&domain->table);
		return failure(error, "there is no memory for VT-d's tables");
	}
	store_link(&domain->table.root[0], memory_to_hpa(gigabytes).raw | PAGE_READ_WRITE);
	domain->id = id;
	vtd.domains[id] = domain;
	return true;
}

static void release(struct vtd_domain *domain)
{
	page_table_destroy(&domain->table);
	vtd.domains[domain->id] = NULL;
	domain->id = 0;
}

static bool map_reserved(struct vtd_domain *domain, uint16_t function)
{
	for (unsigned i = 0; i < vtd.dmar.reserved_count; i++) {
		const struct dmar_reserved *range = &vtd.dmar.reserved[i];

		if (dmar_covers(range->scopes, function) &&
		    !map(domain, range->base.raw, range->base, range->size))
			return false;
	}
	return true;
}

static bool has_reserved(uint16_t function)
{
	for (unsigned i = 0; i < vtd.dmar.reserved_count; i++)
		if (dmar_covers(vtd.dmar.reserved[i].scopes, function))
			return true;
	return false;
}

static bool add_bus(unsigned bus)
{
	if (vtd.roots[bus].low)
		return true;

	void *contexts = vtd_new_table();

	if (contexts)
		vtd_store(&vtd.roots[bus],
			  (struct vtd_entry){.low = memory_to_hpa(contexts).raw | CONTEXT_PRESENT});
	return contexts;
}

bool vtd_attach(struct vtd_domain *domain, uint16_t function, struct error *error)
{
	if (!domain->id)
		return true;
	spin_guard(&vtd.lock);

	const struct vtd_domain *present = vtd_domain_of(function);
	unsigned unit;

	if (present && present->kind != VTD_FIRMWARE)
		return failure(error, "PCI device %s is in use by %s", PCI_TEXT(function),
			       present->owner);

	/* With no unit in its way, it reaches host addresses already. */
	if (!dmar_find_unit(&vtd.dmar, function, &unit)) {
		if (domain->kind == VTD_GUEST)
			return failure(error, "no VT-d unit stands behind PCI device %s",
				       PCI_TEXT(function));
		log_line("WARNING: no VT-d unit confines PCI device %s", PCI_TEXT(function));
		return true;
	}

	/* Firmware uses USB memory only to pose as a keyboard, until a driver takes over. */
	if (domain->kind == VTD_GUEST && present && pci_class(function) != PCI_CLASS_USB)
		return failure(
			error,
			"the firmware keeps memory (an RMRR) for PCI device %s, which a guest must not reach",
			PCI_TEXT(function));
	if (!add_bus(PCI_BUS(function)) ||
	    (domain->kind != VTD_GUEST && !map_reserved(domain, function)))
		return failure(error, "there is no memory for VT-d's tables");
	set_context(function, domain);
	return true;
}

static struct vtd_domain *firmware_domain_of(uint16_t function)
{
	for (unsigned id = 1; id < vtd.domain_count; id++)
		if (vtd.domains[id] && vtd.domains[id]->kind == VTD_FIRMWARE &&
		    vtd.domains[id]->firmware_function == function)
			return vtd.domains[id];
	return NULL;
}

bool vtd_create_firmware_domains(struct error *error)
{
	uint16_t function;

	pci_for_each(function) {
		if (!has_reserved(function))
			continue;

		struct vtd_domain *domain = memory_alloc(sizeof(*domain));

		if (!domain)
			return failure(error, "there is no memory for it");
		if (!vtd_domain_create(domain, VTD_FIRMWARE, "firmware", error)) {
			memory_free(domain, sizeof(*domain));
			return false;
		}
		domain->firmware_function = function;
		if (!vtd_attach(domain, function, error))
			return false;
	}
	return true;
}

void vtd_free_firmware_domains(void)
{
	for (unsigned id = 1; id < vtd.domain_count; id++) {
		struct vtd_domain *domain = vtd.domains[id];

		if (domain)
			release(domain);
		memory_free(domain, sizeof(*domain));
	}
	for (unsigned bus = 0; vtd.roots && bus < BUS_COUNT; bus++)
		memory_free(table_under(vtd.roots[bus].low), PAGE_SIZE);
}

void vtd_domain_destroy(struct vtd_domain *domain)
{
	if (!domain->id)
		return;
	spin_guard(&vtd.lock);

	/* While it is still known whose they are. */
	vtd_report_faults();
	for (uint32_t function = 0; function <= UINT16_MAX; function++)
		if (vtd_domain_of((uint16_t)function) == domain)
			set_context((uint16_t)function, firmware_domain_of((uint16_t)function));
	release(domain);
}

bool vtd_is_attached(uint16_t function)
{
	spin_guard(&vtd.lock);
	return vtd.on && vtd_domain_of(function) && vtd_domain_of(function)->kind != VTD_FIRMWARE;
}

bool vtd_map(struct vtd_domain *domain, uint64_t address, hpa_t target, uint64_t size)
{
	if (!domain->id)
		return true;
	spin_guard(&vtd.lock);
	return map(domain, address, target, size);
}

void vtd_revoke(struct vtd_domain *domain, hpa_t address, uint64_t size)
{
	if (!domain->id || address.raw >= VTD_ADDRESS_END)
		return;
	spin_guard(&vtd.lock);
	unmap(domain, address.raw, MIN(size, VTD_ADDRESS_END - address.raw));
}
