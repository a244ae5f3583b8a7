/* Invalidation, by register and by queue. Each removes what it names and no more. */
#include "tools/model/vtd/unit.h"

#define INDEX_SELECTIVE	  BIT(4)
#define WAIT_INTERRUPT	  BIT(4)
#define WAIT_STATUS_WRITE BIT(5)
#define WAIT_COMPLETE	  BIT(0)
#define DESCRIPTOR_BYTES  16u
#define QUEUE_OFFSET	  0x7fff0u

enum granularity {
	RESERVED,
	GLOBAL,
	DOMAIN,
	SELECTED
};

enum descriptor_type {
	INVALIDATE_CONTEXTS = 1,
	INVALIDATE_PAGES = 2,
	INVALIDATE_INTERRUPTS = 4,
	WAIT = 5,
};

static void invalidate_contexts(struct hsw_vtd *vtd, enum granularity granularity, uint32_t domain,
				uint32_t source, uint32_t function_mask)
{
	uint32_t ignored = (BIT(function_mask) - 1) << (3 - function_mask);

	if (granularity == GLOBAL)
		vtd->suspect &= ~(unsigned)CONTEXT_CACHE;
	for (size_t i = 0; i < CACHED_CONTEXTS; i++) {
		struct cached_entry *cached = &vtd->contexts[i];
		/* A cached fault belongs to domain 0. */
		bool in_domain =
			(cached->entry.low & 1 ? field(cached->entry.high, 23, 8) : 0) == domain;

		if (granularity == GLOBAL || (granularity == DOMAIN && in_domain) ||
		    (granularity == SELECTED && in_domain && !((cached->key ^ source) & ~ignored)))
			cached->valid = false;
	}
}

static void invalidate_pages(struct hsw_vtd *vtd, enum granularity granularity, uint32_t domain,
			     uint64_t range)
{
	unsigned order = field(range, 5, 0);

	if (granularity == SELECTED &&
	    !(vtd_register64(vtd, VTD_CAPABILITY) & HAS_PAGE_INVALIDATION))
		granularity = DOMAIN;
	if (granularity == GLOBAL)
		vtd->suspect &= ~(unsigned)IOTLB;
	for (size_t i = 0; i < CACHED_PAGES; i++) {
		struct cached_page *cached = &vtd->pages[i];
		bool in_range = cached->page >> order == range >> PAGE_SHIFT >> order;

		if (granularity == GLOBAL || (granularity == DOMAIN && cached->domain == domain) ||
		    (granularity == SELECTED && cached->domain == domain && in_range))
			cached->valid = false;
	}
}

static void invalidate_interrupts(struct hsw_vtd *vtd, uint64_t descriptor)
{
	unsigned order = field(descriptor, 31, 27);

	if (!(descriptor & INDEX_SELECTIVE))
		vtd->suspect &= ~(unsigned)INTERRUPT_CACHE;
	for (size_t i = 0; i < CACHED_INTERRUPTS; i++) {
		if (!(descriptor & INDEX_SELECTIVE) ||
		    vtd->interrupts[i].key >> order == field(descriptor, 47, 32) >> order)
			vtd->interrupts[i].valid = false;
	}
}

void hsw_vtd_invalidate_by_register(struct hsw_vtd *vtd, enum vtd_register command)
{
	uint64_t value = vtd_register64(vtd, command);
	bool contexts = command == VTD_CONTEXT_COMMAND;
	enum granularity granularity = contexts ? field(value, 62, 61) : field(value, 61, 60);
	unsigned performed = contexts ? 59 - 32 : 57 - 32;

	if (VTD_REG(vtd, VTD_STATUS) & QUEUED_INVALIDATION) {
		hsw_vtd_broke(vtd, "invalidation by register while the queue is on", value);
		return;
	}
	if (contexts)
		invalidate_contexts(vtd, granularity, field(value, 15, 0), field(value, 31, 16),
				    field(value, 33, 32));
	else
		invalidate_pages(vtd, granularity, field(value, 47, 32),
				 vtd_register64(vtd, VTD_IOTLB_ADDRESS));
	VTD_REG(vtd, command + 4) =
		merge_bits(VTD_REG(vtd, command + 4), granularity << performed, 3u << performed);
}

static bool wait(struct hsw_vtd *vtd, const struct entry_pair *descriptor)
{
	uint32_t status = field(descriptor->low, 63, 32);

	if ((descriptor->low & WAIT_INTERRUPT) && !VTD_REG(vtd, VTD_COMPLETION_STATUS)) {
		VTD_REG(vtd, VTD_COMPLETION_STATUS) = WAIT_COMPLETE;
		hsw_vtd_raise(vtd, VTD_COMPLETION_EVENT);
	}
	return !(descriptor->low & WAIT_STATUS_WRITE) ||
	       vtd->host.write(vtd->host.opaque, descriptor->high & ~UINT64_C(3), &status,
			       sizeof(status));
}

static bool run_descriptor(struct hsw_vtd *vtd, const struct entry_pair *descriptor)
{
	uint64_t low = descriptor->low;
	enum granularity granularity = field(low, 5, 4);

	switch (field(low, 3, 0)) {
	case INVALIDATE_CONTEXTS:
		invalidate_contexts(vtd, granularity, field(low, 31, 16), field(low, 47, 32),
				    field(low, 49, 48));
		return granularity != RESERVED;
	case INVALIDATE_PAGES:
		invalidate_pages(vtd, granularity, field(low, 31, 16), descriptor->high);
		return granularity != RESERVED;
	case INVALIDATE_INTERRUPTS:
		invalidate_interrupts(vtd, low);
		return true;
	case WAIT:
		return wait(vtd, descriptor);
	default:
		return false;
	}
}

void hsw_vtd_run_queue(struct hsw_vtd *vtd)
{
	uint64_t queue = vtd_register64(vtd, VTD_QUEUE_ADDRESS);
	uint32_t size = PAGE_BYTES << field(queue, 2, 0);
	uint32_t tail = VTD_REG(vtd, VTD_QUEUE_TAIL) & QUEUE_OFFSET;
	uint32_t *head = &VTD_REG(vtd, VTD_QUEUE_HEAD);

	if (!(VTD_REG(vtd, VTD_STATUS) & QUEUED_INVALIDATION) ||
	    (VTD_REG(vtd, VTD_FAULT_STATUS) & QUEUE_ERROR))
		return;
	for (; *head != tail; *head = (*head + DESCRIPTOR_BYTES) % size) {
		struct entry_pair descriptor = {0};

		if (tail >= size ||
		    !vtd->host.read(vtd->host.opaque, (queue & PAGE_ADDRESS) + *head, &descriptor,
				    sizeof(descriptor)) ||
		    !run_descriptor(vtd, &descriptor)) {
			hsw_vtd_broke(vtd, "the queue stops at a bad descriptor", descriptor.low);
			hsw_vtd_set_fault_status(vtd, QUEUE_ERROR);
			return;
		}
	}
}
