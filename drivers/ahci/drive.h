/*
 * The machine's SATA drives, behind AHCI controllers.
 *
 * A client is a range of one drive's blocks with a queue of requests. Clients take turns on the
 * drive, and none can reach a block outside its range. A drive's lock comes after a VM's device
 * lock and before the timers' and the log's. Functions that say nothing else run on the boot CPU
 * with no lock held.
 */
#pragma once

#include "drivers/gpt.h"
#include "lib/address.h"
#include "lib/list.h"

#define DRIVE_SERIAL_MAX 21
#define DRIVE_MODEL_MAX	 41

/* The most in one request. Small requests keep the turns short. */
#define DRIVE_SEGMENTS_MAX 248 /* which makes a command table one page */
#define DRIVE_TRANSFER_MAX (512 * KIB)
#define DRIVE_DISCARD_MAX  (256 * MIB)

/* Constant once the drive has been found. */
struct drive {
	uint16_t controller; /* its PCI address */
	unsigned port;
	const char *unusable; /* why, or NULL */

	char serial[DRIVE_SERIAL_MAX]; /* printable ASCII, as the model is */
	char model[DRIVE_MODEL_MAX];
	uint64_t blocks;
	uint32_t block_size;	 /* 512 to 4096 */
	uint32_t physical_size;	 /* of the units in which it really writes */
	uint32_t physical_shift; /* how many bytes into such a unit block 0 begins */
	unsigned queue_depth;	 /* 0 if it takes one command at a time */
	bool can_discard;
	bool has_flush_ext;
};

enum drive_operation {
	DRIVE_READ,
	DRIVE_WRITE,
	DRIVE_DISCARD,

	/* Succeeds if every write that the client has seen complete is on the medium. */
	DRIVE_FLUSH,

	/* Parks the heads, and tells a solid-state drive that power is about to go. */
	DRIVE_STANDBY,
};

struct drive_request {
	enum drive_operation operation;
	uint64_t block; /* from the start of the client's range */
	uint32_t count;

	/* Called once, on the boot CPU with no lock held. The drive no longer uses the memory. */
	void (*done)(struct drive_request *request, bool succeeded);

	/* These belong to the driver. */
	struct list link;
	struct drive_client *client;
	uint64_t issued_at;
	unsigned tag;
	unsigned attempts;
	bool succeeded;

	/* Granted memory, at even addresses and of even sizes, for exactly the blocks asked. */
	unsigned segment_count;
	struct drive_segment {
		hpa_t address;
		uint32_t size;
	} segments[DRIVE_SEGMENTS_MAX];
};

struct drive_client {
	struct drive *drive;
	uint64_t first;
	uint64_t blocks;
	bool read_only;

	/* The rest belongs to the driver, under the drive's lock. */
	struct list link;
	struct list waiting;
	unsigned running;
	unsigned singly; /* how many of its next commands must have the drive to themselves */
	bool unflushed;	 /* it has writes that may be only in the drive's cache */
	bool lost;	 /* the drive may have dropped those, so its next flush fails */
};

/*
 * Takes every AHCI controller that no guest has, and waits for its drives: under a second as a
 * rule, and half a minute for one that does not answer. It costs nothing for a controller already
 * taken.
 */
void drives_find(void);

/* The drives that have been found, usable or not. NULL past the last. */
struct drive *drive_at(size_t index);

/* Whether a controller is set to IDE mode, in which its drives are not found. */
bool drives_are_hidden(void);

/* Gives a controller up, and forgets its drives. False if one has a client. */
MUST_CHECK bool drives_release(uint16_t function);

/* These wait for a usable drive. The first empties its cache, and says whether that worked. */
MUST_CHECK bool drive_flush(struct drive *drive);
void drive_stand_by(struct drive *drive);

/* Reads the partition table, the first time that it is asked for. If it is empty, says why. */
const struct gpt *drive_table(struct drive *drive, struct error *error);

/* Whether it has stopped answering. Its requests fail until it answers again. */
bool drive_has_failed(const struct drive *drive);

/* Lets the drive's controller reach whole pages through VT-d. One revoke undoes all grants. */
MUST_CHECK bool drive_grant(struct drive *drive, hpa_t address, uint64_t size);
void drive_revoke(struct drive *drive, hpa_t address, uint64_t size);

/* The caller fills in the first four fields. A client leaves only when no request is under way. */
void drive_join(struct drive_client *client);
void drive_leave(struct drive_client *client);

/* On any CPU. A request that is out of range, or writes where it may not, fails as any other. */
void drive_submit(struct drive_client *client, struct drive_request *request);

/* On any CPU. Fails the requests that the drive has not been given yet. */
void drive_cancel(struct drive_client *client);
