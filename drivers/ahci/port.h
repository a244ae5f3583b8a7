/*
 * What the AHCI driver's files share. Each uses only those after it: controller.c, waiting.c,
 * client.c, port.c, queue.c, and then command.c and identify.c.
 */
#pragma once

#include "arch/x86/device_io.h"
#include "arch/x86/time.h"
#include "drivers/ahci/drive.h"
#include "drivers/ahci/registers.h"
#include "drivers/vtd/vtd.h"
#include "lib/spinlock.h"

#define ATA_SECTOR_SIZE 512

/* What the controller reads and writes for one port. It starts on a page boundary. */
struct port_memory {
	struct command_header headers[AHCI_SLOTS_MAX];
	uint8_t received_frames[KIB];

	/* The drive's description of itself, or the ranges to discard. */
	_Alignas(2 * KIB) uint8_t sector[ATA_SECTOR_SIZE];

	_Alignas(PAGE_SIZE) struct command_table {
		struct command_frame frame;
		_Alignas(COMMAND_REGIONS_AT) struct command_region regions[DRIVE_SEGMENTS_MAX];
	} tables[AHCI_SLOTS_MAX];
};

/* What a controller's ports need to know of it. */
struct host_adapter {
	uint16_t function;
	uint8_t *registers;
	uint32_t capabilities;
	struct vtd_domain domain;
	atomic_bool cut_off; /* it would not stop, so its DMA has been turned off for good */
};

/* After a fault, a port goes through these in order. A new one starts at the second. */
enum port_state {
	PORT_STOPPING,
	PORT_RESETTING,
	PORT_LINKING,
	PORT_WAKING,
	PORT_IDENTIFYING,
	PORT_RUNNING,

	PORT_FAILED, /* it is tried again when a request comes */
	PORT_EMPTY,  /* no usable drive was ever there */
};

struct port {
	struct port_memory memory;
	struct drive drive;
	struct host_adapter *adapter;
	uint8_t *registers;
	struct timer timer;

	/* On the boot CPU only. */
	uint64_t next_reading;
	struct gpt table;
	struct error table_fault;

	/* Guards the rest, the port's registers and its clients. */
	struct spinlock lock;
	enum port_state state;
	uint64_t entered_at;
	uint64_t fault_at;
	unsigned resets;   /* since the fault */
	bool was_refused;  /* the fault is only the drive's "no" to a lone command */
	bool has_drive;	   /* something has answered, whether or not it is usable */
	uint64_t alarm_at; /* the timer's deadline */
	struct log_limit log_limit;

	/* A link that keeps failing is driven more and more gently. */
	unsigned link_faults;
	uint32_t speed_limit;
	bool avoids_queue;

	struct list clients; /* the one whose turn it is comes first */
	unsigned client_count;
	struct list running; /* requests that the drive has, oldest first */
	uint32_t tags;	     /* a bit for each of them */
	bool alone;	     /* the one that is running is not a queued command */
	struct list finished;
};

static inline struct port *port_of(const struct drive *drive)
{
	return container_of(drive, struct port, drive);
}

static inline uint32_t port_get(const struct port *port, unsigned offset)
{
	return (uint32_t)mmio_read(port->registers + offset, 4);
}

static inline void port_set(struct port *port, unsigned offset, uint32_t value)
{
	mmio_write(port->registers + offset, 4, value);
}

/* port.c. These take the lock themselves, and run on the boot CPU. */

/* Begins to look for a drive. The record is zeroed, and the controller has just been reset. */
void port_start(struct port *port, struct host_adapter *adapter, unsigned number);

/* Does whatever is due, and tells requests' owners. For an interrupt or a timer. */
void port_serve(struct port *port);

/* The same after a short delay, for a caller that waits. */
void port_poll(struct port *port);

/* Whether it has found its drive, or given up. */
bool port_is_settled(struct port *port);

/* Afterwards the port uses no memory, and its timer is off. */
void port_stop(struct port *port);

/* port.c, under the lock and on any CPU. */

/* Gives a drive that has failed another chance, unless it has had one lately. */
void port_retry(struct port *port);

/* Acts on a change to the clients or their requests. */
void port_nudge(struct port *port);

/* queue.c, under the lock. */

/* Gives the drive as many waiting requests as is fair. */
void queue_dispatch(struct port *port);

/* The drive has carried out the commands with these tags. */
void queue_retire(struct port *port, uint32_t tags);

/* The port has been stopped. Each running request goes back to wait, or fails if it is to blame. */
void queue_take_back(struct port *port);

void queue_fail(struct port *port, struct drive_request *request);
void queue_fail_waiting(struct port *port, struct drive_client *client);

/* The drive's cache may have been dropped. */
void queue_lose_unflushed(struct port *port);

/* command.c, under the lock. */
void command_issue(struct port *port, const struct drive_request *request, bool queued);
void command_identify(struct port *port);

/* identify.c: fills in what the drive says of itself, and whether it is usable. */
void identify_read(const uint8_t sector[ATA_SECTOR_SIZE], struct drive *drive);
