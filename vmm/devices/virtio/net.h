/* virtio-net, plugged into the switch. */
#pragma once

#include "vmm/devices/switch.h"
#include "vmm/devices/virtio/virtio.h"

struct virtio_net {
	struct virtio device;
	struct switch_port *port;
	uint64_t address;
};

/* Remove copes with a failed add, and with a zeroed record. */
MUST_CHECK bool virtio_net_add(struct virtio_net *net, struct vpci_bus *bus, struct error *error);
void virtio_net_remove(struct virtio_net *net);
