/* DMA remapping: root and context entries, and page tables with no large pages. */
#include <string.h>

#include "tools/model/vtd/unit.h"

#define PRESENT		   BIT(0)
#define NO_FAULT_RECORDING BIT(1)
#define PASS_THROUGH	   2 /* a translation type */
#define WIDEST		   2 /* an address width, which is the number of levels less two */
#define READABLE	   BIT(0)
#define WRITABLE	   BIT(1)
#define LARGE_PAGE	   BIT(7)
#define SNOOP		   BIT(11)
#define BEYOND_ADDRESS	   (BIT64(52) - BIT64(ADDRESS_BITS))

enum reason {
	NO_FAULT,
	ROOT_ABSENT,
	CONTEXT_ABSENT,
	CONTEXT_INVALID,
	ADDRESS_TOO_HIGH,
	NOT_WRITABLE,
	NOT_READABLE,
	TABLE_UNREADABLE,
	ROOT_UNREADABLE,
	CONTEXT_UNREADABLE,
	ROOT_RESERVED,
	CONTEXT_RESERVED,
	TABLE_RESERVED,
};

static bool caches_faults(const struct hsw_vtd *vtd)
{
	return VTD_REG(vtd, VTD_CAPABILITY) & CACHES_FAULTS;
}

static enum reason check_context(const struct hsw_vtd *vtd, const struct entry_pair *context)
{
	uint32_t capability = VTD_REG(vtd, VTD_CAPABILITY);
	uint32_t domains = 16u << 2 * field(capability, 2, 0);
	uint32_t type = field(context->low, 3, 2);
	uint32_t width = field(context->high, 2, 0);

	if (!(context->low & PRESENT))
		return CONTEXT_ABSENT;
	if (field(context->low, 11, 4) || context->low >> ADDRESS_BITS || context->high >> 24 ||
	    field(context->high, 23, 8) >= domains)
		return CONTEXT_RESERVED;
	if (width > WIDEST || !(capability & HAS_WIDTH(width)) ||
	    (type && (type != PASS_THROUGH || !(VTD_REG(vtd, VTD_EXTENDED) & HAS_PASS_THROUGH))))
		return CONTEXT_INVALID;
	return NO_FAULT;
}

static enum reason read_context(struct hsw_vtd *vtd, uint16_t source, struct entry_pair *context,
				bool strict)
{
	struct entry_pair root;

	if (!hsw_vtd_read_table(vtd, vtd->root_table + field(source, 15, 8) * sizeof(root), &root,
				sizeof(root), strict))
		return ROOT_UNREADABLE;
	if (!(root.low & PRESENT))
		return ROOT_ABSENT;
	if (root.high || (root.low & ~(PAGE_ADDRESS | PRESENT)))
		return ROOT_RESERVED;
	if (!hsw_vtd_read_table(vtd, (root.low & PAGE_ADDRESS) + field(source, 7, 0) * sizeof(root),
				context, sizeof(*context), strict))
		return CONTEXT_UNREADABLE;
	return check_context(vtd, context);
}

static enum reason find_context(struct hsw_vtd *vtd, uint16_t source, struct entry_pair *context)
{
	struct cached_entry *cached = &vtd->contexts[source % CACHED_CONTEXTS];
	bool hit = cached->valid && cached->key == source;
	enum reason reason = read_context(vtd, source, context, !hit);

	if (!hit) {
		*cached = (struct cached_entry){
			!reason || (reason == CONTEXT_ABSENT && caches_faults(vtd)), source,
			*context};
		return reason;
	}
	if (memcmp(context, &cached->entry, sizeof(*context)) != 0)
		hsw_vtd_broke(vtd, "a stale context entry was used", source);
	*context = cached->entry;
	return check_context(vtd, context);
}

/* The result is the page's address, with the permissions that every level grants. */
static enum reason walk(struct hsw_vtd *vtd, const struct entry_pair *context, uint64_t page,
			uint64_t *result, bool strict)
{
	uint64_t table = context->low & PAGE_ADDRESS;
	uint64_t permissions = READABLE | WRITABLE;

	for (unsigned level = field(context->high, 2, 0) + 2; level-- && permissions;) {
		bool may_snoop = !level && (VTD_REG(vtd, VTD_EXTENDED) & HAS_SNOOP_CONTROL);
		uint64_t reserved =
			BEYOND_ADDRESS | (level ? LARGE_PAGE : 0) | (may_snoop ? 0 : SNOOP);
		uint64_t entry;

		if (!hsw_vtd_read_table(vtd, table + field(page >> 9 * level, 8, 0) * sizeof(entry),
					&entry, sizeof(entry), strict))
			return TABLE_UNREADABLE;
		permissions &= entry;
		if (permissions && (entry & reserved))
			return TABLE_RESERVED;
		table = entry & PAGE_ADDRESS;
	}
	*result = table | permissions;
	return NO_FAULT;
}

static enum reason translate(struct hsw_vtd *vtd, const struct entry_pair *context,
			     uint64_t *address, bool write)
{
	uint64_t page = *address >> PAGE_SHIFT;
	uint32_t domain = field(context->high, 23, 8);
	struct cached_page *cached = &vtd->pages[page % CACHED_PAGES];
	bool hit = cached->valid && cached->domain == domain && cached->page == page;
	uint64_t needed = write ? WRITABLE : READABLE;
	uint64_t entry = 0;
	enum reason reason;

	if (*address >> ADDRESS_BITS)
		return ADDRESS_TOO_HIGH;
	if (field(context->low, 3, 2) == PASS_THROUGH)
		return NO_FAULT;
	reason = walk(vtd, context, page, &entry, !hit);
	if (hit && ((entry ^ cached->entry) & (PAGE_ADDRESS | needed)))
		hsw_vtd_broke(vtd, "a stale translation was used", *address);
	if (hit)
		entry = cached->entry;
	else if (reason)
		return reason;
	if ((entry & needed) || caches_faults(vtd))
		*cached = (struct cached_page){true, domain, page, entry};
	if (!(entry & needed))
		return write ? NOT_WRITABLE : NOT_READABLE;
	*address = (entry & PAGE_ADDRESS) | (*address & IN_PAGE);
	return NO_FAULT;
}

bool hsw_vtd_translate(struct hsw_vtd *vtd, uint16_t source, uint64_t *address, bool write)
{
	struct entry_pair context = {0};
	enum reason reason;

	if (!(VTD_REG(vtd, VTD_STATUS) & TRANSLATION))
		return true;
	reason = find_context(vtd, source, &context);
	if (!reason)
		reason = translate(vtd, &context, address, write);
	if (reason && !(context.low & NO_FAULT_RECORDING))
		hsw_vtd_record_fault(vtd, source, reason, *address, write);
	return !reason;
}
