/* A VT-d unit's state. */
#pragma once

#include "tools/model/bits.h"
#include "tools/model/vtd/vtd.h"

#define CACHED_CONTEXTS	  256
#define CACHED_PAGES	  1024
#define CACHED_INTERRUPTS 256
#define FLUSHED_BUCKETS	  256

enum vtd_register {
	VTD_VERSION = 0x00,
	VTD_CAPABILITY = 0x08,
	VTD_EXTENDED = 0x10,
	VTD_COMMAND = 0x18,
	VTD_STATUS = 0x1c,
	VTD_ROOT_TABLE = 0x20,
	VTD_CONTEXT_COMMAND = 0x28,
	VTD_FAULT_STATUS = 0x34,
	VTD_FAULT_EVENT = 0x38, /* control, data, address, upper address */
	VTD_PROTECTED_MEMORY = 0x64,
	VTD_QUEUE_HEAD = 0x80,
	VTD_QUEUE_TAIL = 0x88,
	VTD_QUEUE_ADDRESS = 0x90,
	VTD_COMPLETION_STATUS = 0x9c,
	VTD_COMPLETION_EVENT = 0xa0,
	VTD_INTERRUPT_TABLE = 0xb8,
	VTD_IOTLB_ADDRESS = 0x100,
	VTD_IOTLB_COMMAND = 0x108,
	VTD_FAULT_RECORD = 0x200,
	VTD_REGISTERS_END = 0x210,
};

/* In the command and status registers. */
#define TRANSLATION	     BIT(31)
#define SET_ROOT_TABLE	     BIT(30)
#define QUEUED_INVALIDATION  BIT(26)
#define REMAPPING	     BIT(25)
#define SET_INTERRUPT_TABLE  BIT(24)
#define COMPATIBILITY_FORMAT BIT(23)

#define FAULT_OVERFLOW BIT(0)
#define FAULT_PENDING  BIT(1)
#define QUEUE_ERROR    BIT(4)

/* Capabilities, then extended ones. */
#define CACHES_FAULTS	      BIT(7)
#define HAS_WIDTH(width)      BIT(8 + (width))
#define HAS_PAGE_INVALIDATION BIT64(39)
#define SNOOPS_TABLES	      BIT(0)
#define HAS_PASS_THROUGH      BIT(6)
#define HAS_SNOOP_CONTROL     BIT(7)

#define ADDRESS_BITS 39
#define PAGE_ADDRESS (BIT64(ADDRESS_BITS) - PAGE_BYTES)

enum vtd_cache {
	CONTEXT_CACHE = 1,
	IOTLB = 2,
	INTERRUPT_CACHE = 4,
};

struct entry_pair {
	uint64_t low, high;
};

struct cached_entry {
	bool valid;
	uint32_t key; /* a source, or an interrupt's index */
	struct entry_pair entry;
};

struct cached_page {
	bool valid;
	uint32_t domain;
	uint64_t page, entry;
};

/* A page as it is in DRAM, without what the CPU's caches hold. */
struct flushed_page {
	struct flushed_page *next;
	uint64_t address;
	uint8_t bytes[PAGE_BYTES];
};

struct hsw_vtd {
	struct hsw_host host;
	enum hsw_vtd_kind kind;
	uint32_t registers[VTD_REGISTERS_END / 4];
	uint64_t root_table, interrupt_table; /* as last set by command */
	unsigned suspect; /* caches not wholly invalidated since their table was set */
	struct cached_entry contexts[CACHED_CONTEXTS];
	struct cached_page pages[CACHED_PAGES];
	struct cached_entry interrupts[CACHED_INTERRUPTS];
	bool watches_flushes;
	struct flushed_page *flushed[FLUSHED_BUCKETS];
};

#define VTD_REG(vtd, offset) ((vtd)->registers[(offset) / 4])

static inline uint64_t vtd_register64(const struct hsw_vtd *vtd, uint32_t offset)
{
	return (uint64_t)VTD_REG(vtd, offset + 4) << 32 | VTD_REG(vtd, offset);
}

/* unit.c */
void hsw_vtd_broke(struct hsw_vtd *vtd, const char *what, uint64_t value);
void hsw_vtd_raise(struct hsw_vtd *vtd, enum vtd_register event);
void hsw_vtd_set_fault_status(struct hsw_vtd *vtd, uint32_t bits);
void hsw_vtd_record_fault(struct hsw_vtd *vtd, uint16_t source, uint32_t reason, uint64_t about,
			  bool write);

/* invalidation.c */
void hsw_vtd_invalidate_by_register(struct hsw_vtd *vtd, enum vtd_register command);
void hsw_vtd_run_queue(struct hsw_vtd *vtd);

/* tables.c: "strict" if the hardware itself is reading, so that the entry must be in DRAM. */
bool hsw_vtd_read_table(struct hsw_vtd *vtd, uint64_t address, void *entry, size_t size,
			bool strict);
void hsw_vtd_forget_flushes(struct hsw_vtd *vtd);
