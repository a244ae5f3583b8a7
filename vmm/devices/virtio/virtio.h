/*
 * A virtio 1 device on the guest's PCI bus.
 *
 * Devices work only in their own guest's exits, and only so much in each. When work is left they
 * interrupt, and go on when the driver reads the interrupt status. So a guest pays for its own
 * input and output with its own time, and can hold no CPU for long. A device may keep a request
 * that hardware will carry out, and finish it from the hardware's interrupt.
 */
#pragma once

#include "lib/span.h"
#include "vmm/devices/virtio/queue.h"
#include "vmm/devices/vpci.h"

#define VIRTIO_QUEUES_MAX 2

/* A queue's turn ends at whichever of these comes first. */
#define VIRTIO_TURN_CHAINS 64
#define VIRTIO_TURN_BYTES  (256 * KIB)

struct virtio;

struct virtio_kind {
	const char *name;
	uint16_t id;
	uint32_t class_code;
	enum vpci_slot slot;
	uint32_t features;
	unsigned queue_count;

	/* Carries out or keeps one chain. False leaves it for later. All run under the device lock.
	 */
	bool (*serve)(struct virtio *device, unsigned queue, struct virtqueue_chain *chain);

	/* Optional: the driver has started the device, or reset it. */
	void (*set_running)(struct virtio *device, bool running);

	/* For a kind that keeps chains: drops those that it can, and says whether none is left. */
	bool (*abandon)(struct virtio *device);
};

struct virtio {
	const struct virtio_kind *kind;
	struct vm *vm;
	struct vpci_function function;
	struct vpci_bar bar;
	unsigned window; /* where the configuration access capability is */
	struct span config;

	/* The registers that are the same for every kind, in the order that the guest sees. */
	struct virtio_common {
		uint32_t offer_select;
		uint32_t offered;
		uint32_t accept_select;
		uint32_t accepted;
		uint16_t config_vector;
		uint16_t queue_count;
		uint8_t status;
		uint8_t generation;
		uint16_t queue_select;
		uint16_t queue_size;
		uint16_t queue_vector;
		uint16_t queue_enabled;
		uint16_t queue_doorbell;
		gpa_t queue_descriptors;
		gpa_t queue_available;
		gpa_t queue_used;
	} common;
	uint32_t accepted[2];
	struct virtqueue queues[VIRTIO_QUEUES_MAX];
	struct virtqueue_chain chain;

	/* A reset waits for kept chains, whose buffers are in use. They are not handed back. */
	bool resetting;

	/* Guards the causes. It comes after the switch's lock and before the PCI function's. */
	struct spinlock interrupt_lock;
	uint8_t interrupt_causes;
};

/* The record starts zeroed. The guest reads the kind's own configuration in place. */
MUST_CHECK bool virtio_add(struct virtio *device, const struct virtio_kind *kind,
			   struct span config, struct vpci_bus *bus, struct error *error);

/* Hands a kept chain back to the driver. Under the device lock, as the next one is. */
void virtio_finish(struct virtio *device, unsigned index, const struct virtqueue_chain *chain);

/* Begins a reset, or goes on with one. False while it is not complete. */
bool virtio_reset(struct virtio *device);

/* Asks for a turn, by interrupting the guest. Needs no device lock. */
void virtio_wake(struct virtio *device);
