/*
 * The Ethernet switch between guests. A sender only ever copies a frame into the receiver's queue,
 * which the receiver empties in its own time, so no guest waits for another.
 *
 * Each port has an address that no other may send from. Any other address, such as those behind a
 * guest that bridges, belongs to the first port that uses it, until that port lets it lapse.
 */
#pragma once

#include "lib/base.h"

#define ETHERNET_ADDRESS_SIZE 6
#define ETHERNET_FRAME_MAX    1518 /* with a VLAN tag */

#define SWITCH_QUEUE_FRAMES 256
#define SWITCH_LEARNED_MAX  64
#define SWITCH_LEARNED_LIFE (300 * SECOND)

struct switch_port;

/*
 * The number is a VM's id. The function is called under the switch's lock, from any CPU, when the
 * port's queue stops being empty. NULL for lack of memory, which unplug ignores.
 */
MUST_CHECK struct switch_port *switch_plug(unsigned number, void (*waiting)(void *context),
					   void *context);
void switch_unplug(struct switch_port *port);

/* A port's own address, first byte lowest. */
uint64_t switch_address(unsigned number);

/* A port that does not listen queues nothing. */
void switch_listen(struct switch_port *port, bool listening);

/* Returns why the frame was refused, or NULL. A full queue drops frames silently, as wires do. */
const char *switch_send(struct switch_port *port, const uint8_t *frame, size_t size);

/* Returns the frame's size, or 0 if there is none. */
size_t switch_receive(struct switch_port *port, uint8_t frame[ETHERNET_FRAME_MAX]);
