#include "vmm/devices/switch.h"

#include "arch/x86/memory.h"
#include "arch/x86/time.h"
#include "lib/span.h"
#include "lib/spinlock.h"

#define HEADER_SIZE 14

#define ADDRESS_GROUP BIT64(0)

struct switch_port {
	unsigned number;
	bool listening;
	void (*waiting)(void *context);
	void *context;

	struct learned {
		uint64_t address;
		uint64_t lapses_at;
	} learned[SWITCH_LEARNED_MAX];

	unsigned first;
	unsigned count;
	uint16_t count_from[VM_MAX];
	struct frame {
		uint16_t sender;
		uint16_t size;
		uint8_t bytes[ETHERNET_FRAME_MAX];
	} queue[SWITCH_QUEUE_FRAMES];
};

/* Guards the plan and every port. It is held for one frame at a time. */
static struct spinlock lock;
static struct switch_port *ports[VM_MAX];
static struct switch_plan plan = {.uplink = SWITCH_NO_PORT};

static struct learned *find_learned(struct switch_port *port, uint64_t address, uint64_t now)
{
	for (unsigned i = 0; port && i < SWITCH_LEARNED_MAX; i++) {
		if (port->learned[i].address == address && port->learned[i].lapses_at > now)
			return &port->learned[i];
	}
	return NULL;
}

/* SWITCH_NO_PORT if the address is free. */
static unsigned find_owner(uint64_t address, uint64_t now)
{
	for (unsigned number = 0; address && number < VM_MAX; number++) {
		if (plan.addresses[number] == address)
			return number;
	}
	if (plan.uplink != SWITCH_NO_PORT)
		return plan.uplink;
	for (unsigned number = 0; number < VM_MAX; number++) {
		if (find_learned(ports[number], address, now))
			return number;
	}
	return SWITCH_NO_PORT;
}

/* A port that uses too many addresses pushes out only its own. */
static void learn(struct switch_port *port, uint64_t address, uint64_t now)
{
	struct learned *entry = find_learned(port, address, now);

	if (!entry) {
		entry = port->learned;
		for (unsigned i = 1; i < SWITCH_LEARNED_MAX; i++)
			entry = port->learned[i].lapses_at < entry->lapses_at ? &port->learned[i]
									      : entry;
	}
	*entry = (struct learned){address, now + SWITCH_LEARNED_LIFE};
}

/* No sender may hold more of a queue than is still free, so a flood leaves room for the rest. */
static void enqueue(struct switch_port *port, unsigned sender, const uint8_t *bytes, size_t size)
{
	if (!port || !port->listening || port->number == sender ||
	    port->count_from[sender] >= SWITCH_QUEUE_FRAMES - port->count)
		return;

	struct frame *frame = &port->queue[(port->first + port->count) % SWITCH_QUEUE_FRAMES];

	frame->sender = (uint16_t)sender;
	frame->size = (uint16_t)size;
	memcpy(frame->bytes, bytes, size);
	port->count_from[sender]++;
	if (port->count++ == 0)
		port->waiting(port->context);
}

static const char *why_not_its_own(unsigned sender, unsigned owner)
{
	if (sender == plan.uplink)
		return "a machine on the LAN uses a guest's address; give that guest another mac";
	if (owner == plan.uplink)
		return "with an uplink, a guest may send only from its own address";
	return "its source address is another guest's";
}

const char *switch_send(struct switch_port *port, const uint8_t *frame, size_t size)
{
	if (size < HEADER_SIZE || size > ETHERNET_FRAME_MAX)
		return "it is too long or too short";
	spin_guard(&lock);

	uint64_t now = time_now();
	uint64_t destination = span_read(SPAN(frame, size), 0, ETHERNET_ADDRESS_SIZE);
	uint64_t source =
		span_read(SPAN(frame, size), ETHERNET_ADDRESS_SIZE, ETHERNET_ADDRESS_SIZE);
	unsigned owner = find_owner(source, now);

	if (source & ADDRESS_GROUP)
		return "its source is a group address";
	if (owner != SWITCH_NO_PORT && owner != port->number)
		return why_not_its_own(port->number, owner);
	if (plan.uplink == SWITCH_NO_PORT && source != plan.addresses[port->number])
		learn(port, source, now);

	unsigned target =
		destination & ADDRESS_GROUP ? SWITCH_NO_PORT : find_owner(destination, now);

	for (unsigned number = 0; number < VM_MAX; number++) {
		if (target == SWITCH_NO_PORT || target == number)
			enqueue(ports[number], port->number, frame, size);
	}
	return NULL;
}

size_t switch_receive(struct switch_port *port, uint8_t frame[ETHERNET_FRAME_MAX])
{
	spin_guard(&lock);
	if (!port->count)
		return 0;

	const struct frame *oldest = &port->queue[port->first];

	memcpy(frame, oldest->bytes, oldest->size);
	port->count_from[oldest->sender]--;
	port->first = (port->first + 1) % SWITCH_QUEUE_FRAMES;
	port->count--;
	return oldest->size;
}

void switch_listen(struct switch_port *port, bool listening)
{
	spin_guard(&lock);
	port->listening = listening;
	if (!listening) {
		port->count = 0;
		memset(port->count_from, 0, sizeof(port->count_from));
	}
}

void switch_set_plan(const struct switch_plan *new_plan)
{
	spin_guard(&lock);
	plan = *new_plan;
}

struct switch_port *switch_plug(unsigned number, void (*waiting)(void *context), void *context)
{
	struct switch_port *port = memory_alloc(sizeof(*port));

	if (!port)
		return NULL;
	port->number = number;
	port->waiting = waiting;
	port->context = context;
	spin_guard(&lock);
	ports[number] = port;
	return port;
}

void switch_unplug(struct switch_port *port)
{
	if (!port)
		return;
	spin_lock(&lock);
	ports[port->number] = NULL;
	spin_unlock(&lock);
	memory_free(port, sizeof(*port));
}
