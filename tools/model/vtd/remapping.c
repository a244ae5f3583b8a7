/* Interrupt remapping. */
#include "tools/model/vtd/unit.h"

/* In a message. */
#define APIC_WINDOW	0xfee00000u
#define REMAPPABLE	BIT(4)
#define SUBHANDLE_VALID BIT(3)
#define LEVEL_ASSERTED	BIT(14)

#define TABLE_X2APIC BIT(11)

/* In an entry. */
#define PRESENT		   BIT(0)
#define NO_FAULT_RECORDING BIT(1)

enum reason {
	NO_FAULT,
	INDEX_TOO_HIGH = 0x21,
	ENTRY_ABSENT,
	TABLE_UNREADABLE,
	ENTRY_RESERVED,
	COMPATIBILITY_BLOCKED,
	WRONG_SOURCE,
};

enum source_check {
	ANY_SOURCE,
	THIS_DEVICE,
	THESE_BUSES
};

static uint32_t index_of(const struct hsw_message *message)
{
	uint32_t handle = field(message->address, 19, 5) | field(message->address, 2, 2) << 15;

	return handle + (message->address & SUBHANDLE_VALID ? field(message->data, 15, 0) : 0);
}

static bool source_is_allowed(uint64_t high, uint16_t source)
{
	static const uint32_t ignored[] = {0, 4, 6, 7};
	uint32_t bus = field(source, 15, 8);

	switch (field(high, 19, 18)) {
	case ANY_SOURCE:
		return true;
	case THIS_DEVICE:
		return !((field(high, 15, 0) ^ source) & ~ignored[field(high, 17, 16)]);
	case THESE_BUSES:
		return bus >= field(high, 15, 8) && bus <= field(high, 7, 0);
	default:
		return false;
	}
}

static enum reason find_entry(struct hsw_vtd *vtd, uint32_t index, struct entry_pair *entry,
			      bool real)
{
	struct cached_entry *cached = &vtd->interrupts[index % CACHED_INTERRUPTS];
	bool hit = cached->valid && cached->key == index;

	if (index >= 2u << field(vtd->interrupt_table, 3, 0))
		return INDEX_TOO_HIGH;
	if (!hsw_vtd_read_table(vtd, (vtd->interrupt_table & PAGE_ADDRESS) + index * sizeof(*entry),
				entry, sizeof(*entry), real && !hit))
		return TABLE_UNREADABLE;
	/* No rule: an interrupt may rightly fall between an update and its invalidation. */
	if (hit)
		*entry = cached->entry;
	if (!(entry->low & PRESENT))
		return ENTRY_ABSENT;
	if (field(entry->low, 15, 12) || field(entry->low, 31, 24) || entry->high >> 20)
		return ENTRY_RESERVED;
	if (real)
		*cached = (struct cached_entry){true, index, *entry};
	return NO_FAULT;
}

static struct hsw_message message_for(const struct hsw_vtd *vtd, uint64_t entry)
{
	uint32_t destination =
		vtd->interrupt_table & TABLE_X2APIC ? field(entry, 63, 32) : field(entry, 47, 40);

	return (struct hsw_message){
		.address = (uint64_t)(destination >> 8) << 40 | APIC_WINDOW |
			   field(destination, 7, 0) << 12 | field(entry, 3, 2) << 2,
		.data = field(entry, 4, 4) << 15 | LEVEL_ASSERTED | field(entry, 7, 5) << 8 |
			field(entry, 23, 16),
	};
}

static bool remap(struct hsw_vtd *vtd, uint16_t source, struct hsw_message *message, bool real)
{
	uint32_t status = VTD_REG(vtd, VTD_STATUS);
	struct entry_pair entry = {0};
	enum reason reason = COMPATIBILITY_BLOCKED;

	if (!(status & REMAPPING))
		return true;
	if (message->address & REMAPPABLE)
		reason = find_entry(vtd, index_of(message), &entry, real);
	else if ((status & COMPATIBILITY_FORMAT) && !(vtd->interrupt_table & TABLE_X2APIC))
		return true;
	if (!reason && !source_is_allowed(entry.high, source))
		reason = WRONG_SOURCE;
	if (!reason)
		*message = message_for(vtd, entry.low);
	else if (real && !(entry.low & NO_FAULT_RECORDING))
		hsw_vtd_record_fault(vtd, source, reason, (uint64_t)index_of(message) << 48, true);
	return !reason;
}

bool hsw_vtd_remap(struct hsw_vtd *vtd, uint16_t source, struct hsw_message *message)
{
	return remap(vtd, source, message, true);
}

bool hsw_vtd_preview_remap(struct hsw_vtd *vtd, uint16_t source, struct hsw_message *message)
{
	return remap(vtd, source, message, false);
}
