/*
 * The Ethernet switch between guests. A sender only ever copies a frame into the receiver's queue,
 * which the receiver empties in its own time, so no guest waits for another.
 *
 * Each port has an address that no other may send from. Who has the remaining addresses depends on
 * whether there is an uplink, the port that leads to the LAN:
 *
 * - With one, it has them all. Nothing is learned, so the LAN may be of any size, and a guest
 *   cannot take the address of a machine there even before that machine has spoken.
 * - With none, an address, such as one behind a guest that bridges, belongs to the first port that
 *   uses it, until that port lets it lapse.
 *
 * Addresses are numbers here, with the first byte lowest.
 */
#pragma once

#include "vmm/config/config.h"

#define ETHERNET_ADDRESS_SIZE 6
#define ETHERNET_FRAME_MAX    1518 /* with a VLAN tag */

#define SWITCH_QUEUE_FRAMES 256
#define SWITCH_LEARNED_MAX  64
#define SWITCH_LEARNED_LIFE (300 * SECOND)

#define SWITCH_NO_PORT VM_MAX

struct switch_port;

/* Who has which address. It holds for ports that are unplugged too. */
struct switch_plan {
	uint64_t addresses[VM_MAX]; /* 0 where a port has none */
	unsigned uplink;	    /* or SWITCH_NO_PORT */
};

void switch_set_plan(const struct switch_plan *new_plan);

/*
 * The number is a VM's id. The function is called under the switch's lock, from any CPU, when the
 * port's queue stops being empty. NULL for lack of memory, which unplug ignores.
 */
MUST_CHECK struct switch_port *switch_plug(unsigned number, void (*waiting)(void *context),
					   void *context);
void switch_unplug(struct switch_port *port);

/* A port that does not listen queues nothing. */
void switch_listen(struct switch_port *port, bool listening);

/* Returns why the frame was refused, or NULL. A full queue drops frames silently, as wires do. */
const char *switch_send(struct switch_port *port, const uint8_t *frame, size_t size);

/* Returns the frame's size, or 0 if there is none. */
size_t switch_receive(struct switch_port *port, uint8_t frame[ETHERNET_FRAME_MAX]);
