/* A VT-d unit's registers, commands and fault reporting. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/model/vtd/unit.h"

#define EVENT_MASKED  BIT(31)
#define EVENT_PENDING BIT(30)
#define RECORD_FULL   BIT(31) /* in the record's last word */
#define RECORD_READ   BIT(30)
#define RECORD_LAST   (VTD_FAULT_RECORD + 12)
#define INVALIDATE    BIT(31) /* in a command's upper word */
#define SWITCHES      (TRANSLATION | QUEUED_INVALIDATION | REMAPPING | COMPATIBILITY_FORMAT)

/* As a Core i7-4770 reports them. */
static const struct {
	uint64_t capability;
	uint32_t extended;
} capabilities[HSW_VTD_KINDS] = {
	[HSW_VTD_GRAPHICS] = {0x00c0000020660462, 0xf0101a},
	[HSW_VTD_OTHER] = {0x00d2008020660462, 0xf010da},
};

void hsw_vtd_set_capabilities(struct hsw_vtd *vtd, uint64_t capability, uint32_t extended)
{
	VTD_REG(vtd, VTD_CAPABILITY) = field(capability, 31, 0);
	VTD_REG(vtd, VTD_CAPABILITY + 4) = field(capability, 63, 32);
	VTD_REG(vtd, VTD_EXTENDED) = extended;
}

struct hsw_vtd *hsw_vtd_create(const struct hsw_host *host, enum hsw_vtd_kind kind)
{
	struct hsw_vtd *vtd = calloc(1, sizeof(*vtd));

	if (!vtd)
		return NULL;
	vtd->host = *host;
	vtd->kind = kind;
	VTD_REG(vtd, VTD_VERSION) = 0x10;
	hsw_vtd_set_capabilities(vtd, capabilities[kind].capability, capabilities[kind].extended);
	VTD_REG(vtd, VTD_FAULT_EVENT) = EVENT_MASKED;
	VTD_REG(vtd, VTD_COMPLETION_EVENT) = EVENT_MASKED;
	return vtd;
}

void hsw_vtd_destroy(struct hsw_vtd *vtd)
{
	if (vtd)
		hsw_vtd_forget_flushes(vtd);
	free(vtd);
}

void hsw_vtd_broke(struct hsw_vtd *vtd, const char *what, uint64_t value)
{
	char detail[160];

	if (!vtd->host.broken_rule)
		return;
	(void)snprintf(detail, sizeof(detail), "unit %#x: %s (%#" PRIx64 ")",
		       HSW_VTD_BASE(vtd->kind), what, value);
	vtd->host.broken_rule(vtd->host.opaque, HSW_RULE_IOMMU, detail);
}

/* The unit's own interrupts are not remapped. */
void hsw_vtd_raise(struct hsw_vtd *vtd, enum vtd_register event)
{
	if (VTD_REG(vtd, event) & EVENT_MASKED)
		VTD_REG(vtd, event) |= EVENT_PENDING;
	else
		vtd->host.msi(vtd->host.opaque, vtd_register64(vtd, event + 8),
			      VTD_REG(vtd, event + 4));
}

void hsw_vtd_set_fault_status(struct hsw_vtd *vtd, uint32_t bits)
{
	bool quiet = !VTD_REG(vtd, VTD_FAULT_STATUS);

	VTD_REG(vtd, VTD_FAULT_STATUS) |= bits;
	if (quiet)
		hsw_vtd_raise(vtd, VTD_FAULT_EVENT);
}

void hsw_vtd_record_fault(struct hsw_vtd *vtd, uint16_t source, uint32_t reason, uint64_t about,
			  bool write)
{
	if (VTD_REG(vtd, VTD_FAULT_STATUS) & (FAULT_OVERFLOW | FAULT_PENDING)) {
		hsw_vtd_set_fault_status(vtd, FAULT_OVERFLOW);
		return;
	}
	VTD_REG(vtd, VTD_FAULT_RECORD) = field(about, 31, 0) & ~IN_PAGE;
	VTD_REG(vtd, VTD_FAULT_RECORD + 4) = field(about, 63, 32);
	VTD_REG(vtd, VTD_FAULT_RECORD + 8) = source;
	VTD_REG(vtd, RECORD_LAST) = RECORD_FULL | (write ? 0 : RECORD_READ) | reason;
	hsw_vtd_set_fault_status(vtd, FAULT_PENDING);
}

static void check_command(struct hsw_vtd *vtd, uint32_t command)
{
	uint32_t status = VTD_REG(vtd, VTD_STATUS);
	uint32_t changes = ((command ^ status) & SWITCHES) |
			   (command & (SET_ROOT_TABLE | SET_INTERRUPT_TABLE));
	uint32_t enabled = changes & command;

	if (changes & (changes - 1))
		hsw_vtd_broke(vtd, "one command changes several things", changes);
	if ((enabled & TRANSLATION) &&
	    (!(status & SET_ROOT_TABLE) || (vtd->suspect & (CONTEXT_CACHE | IOTLB))))
		hsw_vtd_broke(vtd, "translation needs a root table, then an invalidation", command);
	if ((enabled & REMAPPING) &&
	    (!(status & SET_INTERRUPT_TABLE) || (vtd->suspect & INTERRUPT_CACHE)))
		hsw_vtd_broke(vtd, "remapping needs a table, then an invalidation", command);
}

static void run_command(struct hsw_vtd *vtd, uint32_t command)
{
	uint32_t *status = &VTD_REG(vtd, VTD_STATUS);

	check_command(vtd, command);
	if (command & SET_ROOT_TABLE) {
		vtd->root_table = vtd_register64(vtd, VTD_ROOT_TABLE) & PAGE_ADDRESS;
		vtd->suspect |= CONTEXT_CACHE | IOTLB;
	}
	if (command & SET_INTERRUPT_TABLE) {
		vtd->interrupt_table = vtd_register64(vtd, VTD_INTERRUPT_TABLE);
		vtd->suspect |= INTERRUPT_CACHE;
	}
	*status = merge_bits(*status, command, SWITCHES) |
		  (command & (SET_ROOT_TABLE | SET_INTERRUPT_TABLE));
	if (!(command & QUEUED_INVALIDATION))
		VTD_REG(vtd, VTD_QUEUE_HEAD) = 0;
}

static void write_event_control(struct hsw_vtd *vtd, enum vtd_register event, uint32_t value)
{
	bool pending = VTD_REG(vtd, event) & EVENT_PENDING;

	VTD_REG(vtd, event) = value & EVENT_MASKED;
	if (pending)
		hsw_vtd_raise(vtd, event);
}

static void write_register(struct hsw_vtd *vtd, uint32_t offset, uint32_t value)
{
	uint32_t *stored = &VTD_REG(vtd, offset);

	switch (offset) {
	case VTD_COMMAND:
		run_command(vtd, value);
		break;
	case VTD_CONTEXT_COMMAND + 4:
	case VTD_IOTLB_COMMAND + 4:
		*stored = value & ~INVALIDATE;
		if (value & INVALIDATE)
			hsw_vtd_invalidate_by_register(vtd, offset - 4);
		break;
	case VTD_FAULT_STATUS:
		*stored &= ~(value & ~FAULT_PENDING);
		break;
	case VTD_COMPLETION_STATUS:
		*stored &= ~value;
		break;
	case VTD_FAULT_EVENT:
	case VTD_COMPLETION_EVENT:
		write_event_control(vtd, offset, value);
		break;
	case VTD_PROTECTED_MEMORY:
		*stored = value & BIT(31) ? BIT(31) | BIT(0) : 0;
		break;
	case RECORD_LAST:
		*stored &= ~(value & RECORD_FULL);
		if (value & RECORD_FULL)
			VTD_REG(vtd, VTD_FAULT_STATUS) &= ~FAULT_PENDING;
		break;
	case VTD_QUEUE_HEAD:
		break;
	default:
		if (offset >= VTD_ROOT_TABLE && offset < VTD_FAULT_RECORD)
			*stored = value;
	}
	if (!VTD_REG(vtd, VTD_FAULT_STATUS))
		VTD_REG(vtd, VTD_FAULT_EVENT) &= ~EVENT_PENDING;
}

static bool decoded(struct hsw_vtd *vtd, uint32_t offset, unsigned size)
{
	if ((size != 4 && size != 8) || offset % size) {
		hsw_vtd_broke(vtd, "a register was accessed in a size that it lacks", offset);
		return false;
	}
	return offset < VTD_REGISTERS_END;
}

uint64_t hsw_vtd_read(struct hsw_vtd *vtd, uint32_t offset, unsigned size)
{
	if (!decoded(vtd, offset, size))
		return 0;
	return size == 8 ? vtd_register64(vtd, offset) : VTD_REG(vtd, offset);
}

void hsw_vtd_write(struct hsw_vtd *vtd, uint32_t offset, unsigned size, uint64_t value)
{
	if (!decoded(vtd, offset, size))
		return;
	write_register(vtd, offset, field(value, 31, 0));
	if (size == 8)
		write_register(vtd, offset + 4, field(value, 63, 32));
	hsw_vtd_run_queue(vtd);
}
