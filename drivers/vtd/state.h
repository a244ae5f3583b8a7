/* What the files of this folder share. */
#pragma once

#include "arch/x86/time.h"
#include "drivers/vtd/dmar.h"
#include "drivers/vtd/unit.h"
#include "drivers/vtd/vtd.h"
#include "lib/spinlock.h"

#define VTD_DOMAIN_MAX 256

/* Every unit walks the same tables, since a function's requests reach only one of them. */
struct vtd {
	/* Fixed after vtd_init(). */
	bool on;
	struct dmar dmar;
	bool unsnooped;
	bool caches_absence;
	unsigned domain_count;
	uint8_t fault_vector;

	/* Guards the rest, the units' registers and every domain. */
	struct spinlock lock;
	struct vtd_unit units[DMAR_UNIT_MAX];
	struct vtd_entry *roots;      /* NULL without VT-d */
	struct vtd_entry *interrupts; /* NULL when they are not remapped */
	struct vtd_domain *domains[VTD_DOMAIN_MAX];
	bool failed;
	struct error state;
	struct timer fault_poll;
	struct log_limit stray_limit;
};

extern struct vtd vtd;

/* The caller holds the lock for all of these, or is vtd_init(). */
void *vtd_new_table(void);
void vtd_store(struct vtd_entry *slot, struct vtd_entry entry);
void vtd_invalidate(enum vtd_cache cache, uint16_t domain);
bool vtd_report_faults(void);
struct vtd_domain *vtd_domain_of(uint16_t function);

/* A domain for each function that has reserved memory, which holds only that. */
MUST_CHECK bool vtd_create_firmware_domains(struct error *error);
void vtd_free_firmware_domains(void);
