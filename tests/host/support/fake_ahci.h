/*
 * An AHCI controller and its drives, from the specifications and with no header of the driver's.
 * It aborts when a rule is broken, and is as awkward as they allow: it moves data at the last
 * moment, always prefers the lowest block, and keeps writes in a cache until they are flushed.
 */
#pragma once

#include "tests/host/support/fake_gpt.h"
#include "tests/host/support/fake_machine.h"

#define FAKE_AHCI	   PCI_ADDRESS(0, 31, 2)
#define FAKE_AHCI_PORTS	   3
#define FAKE_COMMAND_TIME  (200 * USEC)
#define FAKE_NO_BLOCK	   UINT64_MAX
#define FAKE_UNFLUSHED_MAX 4096

struct fake_drive {
	/* Set before the driver looks. */
	const char *serial;
	uint64_t blocks;
	uint32_t block_size;
	unsigned physical_shift; /* of blocks to a physical one */
	unsigned queue_depth;
	uint32_t signature;
	uint64_t wake_time; /* after a reset */
	bool locked;

	/* Faults, at any time. */
	uint64_t bad_block;
	bool fails_flushes;
	unsigned commands_to_swallow; /* which then never end */
	unsigned commands_to_garble;  /* on the cable */
	bool unplugged;

	uint8_t *contents; /* as it reads, so with the cache */
	uint8_t *medium;
	unsigned resets, flushes, standbys, commands, deepest_queue, speed;
	uint64_t discarded;

	unsigned unflushed_count;
	struct {
		uint64_t offset, size;
	} unflushed[FAKE_UNFLUSHED_MAX];
};

extern struct fake_ahci {
	bool through_vtd;
	bool mute;	  /* it sends no interrupt */
	bool never_stops; /* a port's command engine goes on when it is told to stop */
	uint32_t capabilities;
	struct fake_function *function;
	struct fake_drive drives[FAKE_AHCI_PORTS];
} fake_ahci;

/* After fake_machine_reset(). The ports are empty. */
void fake_ahci_add(void);
void fake_ahci_remove(void);

/* A drive with 32 queued commands. Its contents are sparse, and it may then be changed. */
struct fake_drive *fake_ahci_plug(unsigned port, const char *serial, uint64_t size,
				  uint32_t block_size);

/* The drive loses power for a moment, and so its cache. */
void fake_ahci_glitch(unsigned port);

/* Moves the clock on, and runs timers and the interrupt handler as the boot CPU would. */
void fake_ahci_run(uint64_t duration);

unsigned fake_ahci_commands_in_flight(void);

static inline struct fake_gpt fake_drive_table(const struct fake_drive *drive)
{
	return (struct fake_gpt){drive->contents, drive->blocks, drive->block_size};
}
