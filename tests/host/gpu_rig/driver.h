/* A small guest driver that treats its vGPU as i915 does, request for request. */
#pragma once

#include "drivers/igd/engine.h"
#include "drivers/igd/scrub.h"
#include "guest/bare/gpu/commands.h"
#include "tests/host/gpu_rig/rig.h"

#define DRIVER_RING_SIZE (16 * KIB)
#define DRIVER_SEQNO	 0x100 /* in the status page */

/* Contiguous guest RAM at one address of both the GGTT and the PPGTT. */
struct object {
	uint32_t address;
	gpa_t page;
	uint32_t size;
	uint32_t *words;
};

struct driver_ring {
	struct object ring;
	struct object status;
	uint32_t tail;
	uint32_t seqno; /* of the last request */
};

struct driver {
	struct rig_guest *guest;
	uint32_t low, low_end, high, high_end; /* what is left of each window */
	uint64_t next_page;

	struct object scratch;
	uint32_t directory;
	gpa_t tables[DIRECTORY_ENTRIES];
	struct driver_ring rings[IGD_ENGINES];

	struct object kernel_context;
	struct object own_context;
	uint32_t default_image[16]; /* the start of it */

	/* What the next render request runs in. */
	uint32_t context;
	bool context_is_valid;
};

uint32_t driver_read(struct driver *driver, uint32_t offset);
void driver_write(struct driver *driver, uint32_t offset, uint32_t value);

/* Sets up memory, rings and interrupts, and submits nothing. */
void driver_attach(struct driver *driver, struct rig_guest *guest);

/* Then records the default context, within i915's 200 ms or not, and declares itself ready. */
bool driver_probe(struct driver *driver);

struct object driver_alloc(struct driver *driver, uint32_t size);
struct object driver_alloc_mappable(struct driver *driver, uint32_t size);
gpa_t driver_alloc_pages(struct driver *driver, uint32_t size);
void driver_map_ggtt(struct driver *driver, uint32_t address, gpa_t page);
void driver_map_ppgtt(struct driver *driver, uint32_t address, gpa_t page);

/* A new context, made from the default image. */
struct object driver_create_context(struct driver *driver);

/* A new object that holds the commands and then a batch end. */
struct object driver_batch(struct driver *driver, const uint32_t *commands, size_t count);

/* Puts commands in the ring as they are, across its end if need be, and moves the tail. */
void driver_emit(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		 size_t count);

/* Submits commands between i915's flushes, switches and breadcrumb. Returns the seqno. */
uint32_t driver_submit(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		       size_t count);

uint32_t driver_completed(const struct driver *driver, enum igd_engine_id id);

/* Runs the rig until the engine's last request has been retired, for at most this long. */
bool driver_wait(struct driver *driver, enum igd_engine_id id, uint64_t timeout);

/* Submits, as ring commands or as a privileged batch, and waits for 100 ms at most. */
bool driver_run(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		size_t count);
bool driver_run_batch(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		      size_t count);

/* Resets an engine and starts it again, giving up on its requests. */
void driver_reset(struct driver *driver, enum igd_engine_id id);

/* Does what i915's interrupt handler does, and returns the engines that had interrupted. */
unsigned driver_handle_interrupt(struct driver *driver);
