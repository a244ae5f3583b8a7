/*
 * A model of one of a Haswell's two VT-d units, with the capabilities that they report.
 *
 * It uses the host's read, write, msi and broken_rule callbacks. It takes no time, but its caches
 * stay stale until they are invalidated.
 */
#pragma once

#include "tools/model/model.h"

#define HSW_VTD_BASE(kind) (0xfed90000u + 0x1000u * (kind))
#define HSW_VTD_SIZE	   0x1000u

enum hsw_vtd_kind {
	HSW_VTD_GRAPHICS, /* for 00:02.0: no pass-through, snoop control or page invalidation */
	HSW_VTD_OTHER,
	HSW_VTD_KINDS,
};

/* An interrupt as a device writes it. Bits 63:40 of the address extend an x2APIC destination. */
struct hsw_message {
	uint64_t address;
	uint32_t data;
};

struct hsw_vtd;

struct hsw_vtd *hsw_vtd_create(const struct hsw_host *host, enum hsw_vtd_kind kind);
/* Before use, to play another machine's unit: three levels, caching mode and coherency are obeyed.
 */
void hsw_vtd_set_capabilities(struct hsw_vtd *vtd, uint64_t capability, uint32_t extended);
void hsw_vtd_destroy(struct hsw_vtd *vtd);

/* Registers. Sizes are 4 or 8. */
uint64_t hsw_vtd_read(struct hsw_vtd *vtd, uint32_t offset, unsigned size);
void hsw_vtd_write(struct hsw_vtd *vtd, uint32_t offset, unsigned size, uint64_t value);

/* Both work in place. False means that the request was blocked, and a fault recorded. */
bool hsw_vtd_translate(struct hsw_vtd *vtd, uint16_t source, uint64_t *address, bool write);
bool hsw_vtd_remap(struct hsw_vtd *vtd, uint16_t source, struct hsw_message *message);
/* What hsw_vtd_remap() would do, with no fault, no broken rule and nothing cached. */
bool hsw_vtd_preview_remap(struct hsw_vtd *vtd, uint16_t source, struct hsw_message *message);

/*
 * The units do not snoop their tables. A host that can see the CPU's cache flushes passes each one
 * on, after hsw_vtd_watch_flushes(); a table entry that has not been flushed then breaks a rule.
 */
void hsw_vtd_watch_flushes(struct hsw_vtd *vtd);
void hsw_vtd_cache_flushed(struct hsw_vtd *vtd, uint64_t address, size_t size);
