#include "vmm/devices/virtio/virtio.h"

#define VENDOR_VIRTIO	0x1af4
#define FIRST_DEVICE_ID 0x1040
#define NO_VECTOR	0xffff

/* In the second word of features. */
#define FEATURE_VERSION_1 BIT(0)

#define STATUS_RUNNING	       BIT(2)
#define STATUS_FEATURES_AGREED BIT(3)
#define STATUS_NEEDS_RESET     BIT(6)

#define CAUSE_QUEUE  BIT(0)
#define CAUSE_CONFIG BIT(1)

/* The BAR's parts, numbered as their capabilities are. */
enum part {
	PART_COMMON = 1,
	PART_DOORBELL,
	PART_INTERRUPT,
	PART_CONFIG,
	PART_WINDOW /* not in the BAR, but a way to it through configuration space */
};

#define PART_SIZE 0x100

#define CAPABILITY_LENGTH 2
#define CAPABILITY_PART	  3
#define CAPABILITY_BAR	  4
#define CAPABILITY_OFFSET 8
#define CAPABILITY_SIZE	  12
#define CAPABILITY_EXTRA  16

#define COMMON(field) offsetof(struct virtio_common, field)

static void interrupt(struct virtio *device, uint8_t cause)
{
	spin_guard(&device->interrupt_lock);
	device->interrupt_causes |= cause;
	vpci_set_interrupt(&device->function, true);
}

static uint8_t take_causes(struct virtio *device)
{
	spin_guard(&device->interrupt_lock);

	uint8_t causes = device->interrupt_causes;

	device->interrupt_causes = 0;
	vpci_set_interrupt(&device->function, false);
	return causes;
}

void virtio_wake(struct virtio *device)
{
	interrupt(device, CAUSE_QUEUE);
}

static bool is_running(const struct virtio *device)
{
	return !device->resetting &&
	       (device->common.status &
		(STATUS_RUNNING | STATUS_FEATURES_AGREED | STATUS_NEEDS_RESET)) ==
		       (STATUS_RUNNING | STATUS_FEATURES_AGREED);
}

static void set_status(struct virtio *device, uint8_t status)
{
	device->common.status = status;
	if (device->kind->set_running)
		device->kind->set_running(device, is_running(device));
}

static void report_fault(struct virtio *device, const struct virtqueue *queue)
{
	if (!queue->fault || device->common.status & STATUS_NEEDS_RESET)
		return;
	log_limited(&device->vm->log_limit, "%s: the %s stops until it is reset: %s",
		    device->vm->config.name, device->kind->name, queue->fault);
	set_status(device, device->common.status | STATUS_NEEDS_RESET);
	interrupt(device, CAUSE_CONFIG);
}

void virtio_finish(struct virtio *device, unsigned index, const struct virtqueue_chain *chain)
{
	struct virtqueue *queue = &device->queues[index];

	virtqueue_finish(queue, chain);
	if (!queue->fault && virtqueue_wants_interrupt(queue))
		interrupt(device, CAUSE_QUEUE);
	report_fault(device, queue);
}

/* Gives a queue one turn, and returns whether it finished any chain. */
static bool serve(struct virtio *device, unsigned index)
{
	struct virtqueue *queue = &device->queues[index];
	struct virtqueue_chain *chain = &device->chain;
	unsigned count = 0;
	uint64_t bytes = 0;
	bool finished = false;

	if (!is_running(device) ||
	    !(vpci_get(&device->function, PCI_COMMAND, 2) & PCI_COMMAND_MASTER))
		return false;
	while (virtqueue_peek(queue, chain)) {
		if (count == VIRTIO_TURN_CHAINS || bytes >= VIRTIO_TURN_BYTES) {
			virtio_wake(device);
			break;
		}

		uint64_t size = chain->request.left + chain->reply.left;

		if (!device->kind->serve(device, index, chain) || queue->fault)
			break;
		virtqueue_take(queue);
		count++;
		if (chain->kept)
			continue;
		virtqueue_finish(queue, chain);
		bytes += size;
		finished = true;
	}
	report_fault(device, queue);
	return finished;
}

static void ring(struct virtio *device, unsigned index)
{
	if (serve(device, index) && virtqueue_wants_interrupt(&device->queues[index]))
		interrupt(device, CAUSE_QUEUE);
}

/* The causes are cleared first, so that a wake that comes during the turns is not lost. */
static uint8_t read_interrupt_status(struct virtio *device)
{
	uint8_t causes = take_causes(device);

	for (unsigned index = 0; index < device->kind->queue_count; index++)
		causes |= serve(device, index) ? CAUSE_QUEUE : 0;
	return causes;
}

bool virtio_reset(struct virtio *device)
{
	device->resetting = device->kind->abandon && !device->kind->abandon(device);
	if (device->resetting)
		return false;
	device->common = (struct virtio_common){0};
	set_status(device, 0);
	memset(device->accepted, 0, sizeof(device->accepted));
	for (unsigned index = 0; index < VIRTIO_QUEUES_MAX; index++)
		device->queues[index] = (struct virtqueue){.memory = &device->vm->memory,
							   .size = VIRTQUEUE_SIZE_MAX};
	take_causes(device);
	return true;
}

static struct virtqueue *selected_queue(struct virtio *device)
{
	unsigned index = device->common.queue_select;

	return index < device->kind->queue_count ? &device->queues[index] : NULL;
}

/* Fills in the registers that depend on the selectors. */
static void refresh_common(struct virtio *device)
{
	static const struct virtqueue absent;
	const uint32_t offered[] = {device->kind->features, FEATURE_VERSION_1};
	const struct virtqueue *queue = selected_queue(device) ? selected_queue(device) : &absent;
	struct virtio_common *common = &device->common;

	common->offered = common->offer_select < 2 ? offered[common->offer_select] : 0;
	common->accepted = common->accept_select < 2 ? device->accepted[common->accept_select] : 0;
	common->config_vector = common->queue_vector = NO_VECTOR;
	common->queue_count = (uint16_t)device->kind->queue_count;
	common->queue_size = queue->size;
	common->queue_enabled = queue->enabled;
	common->queue_descriptors = queue->descriptors;
	common->queue_available = queue->available;
	common->queue_used = queue->used;
}

static void write_status(struct virtio *device, uint8_t status)
{
	if (status == 0 || device->resetting) {
		virtio_reset(device);
		return;
	}
	if ((device->accepted[0] & ~device->kind->features) ||
	    device->accepted[1] != FEATURE_VERSION_1)
		status &= (uint8_t)~STATUS_FEATURES_AGREED;
	set_status(device, status | (device->common.status & STATUS_NEEDS_RESET));
}

static void configure_queue(struct virtqueue *queue, const struct virtio_common *written)
{
	uint16_t size = written->queue_size;

	if (!queue || queue->enabled)
		return;
	if (size && size <= VIRTQUEUE_SIZE_MAX && !(size & (size - 1)))
		queue->size = size;
	queue->descriptors = written->queue_descriptors;
	queue->available = written->queue_available;
	queue->used = written->queue_used;
	queue->enabled = written->queue_enabled;
}

static void write_common(struct virtio *device, size_t offset, unsigned size, uint64_t value)
{
	struct virtio_common *common = &device->common;

	refresh_common(device);

	struct virtio_common written = *common;

	memcpy((uint8_t *)&written + offset, &value, size);
	if (offset >= COMMON(queue_size))
		configure_queue(selected_queue(device), &written);
	else if (offset == COMMON(queue_select))
		common->queue_select = written.queue_select;
	else if (offset == COMMON(status))
		write_status(device, written.status);
	else if (offset == COMMON(offer_select))
		common->offer_select = written.offer_select;
	else if (offset == COMMON(accept_select))
		common->accept_select = written.accept_select;
	else if (offset == COMMON(accepted) && common->accept_select < 2)
		device->accepted[common->accept_select] = written.accepted;
}

static uint64_t bar_read(struct bus_region *region, uint64_t address, unsigned size)
{
	struct virtio *device = container_of(region, struct virtio, bar.region);
	uint64_t part = address / PART_SIZE;
	size_t offset = address % PART_SIZE;

	if (part == PART_INTERRUPT)
		return read_interrupt_status(device);

	/* The driver reads the status until it is 0. */
	if (device->resetting)
		virtio_reset(device);
	refresh_common(device);
	if (part == PART_COMMON)
		return span_read(SPAN(&device->common, sizeof(device->common)), offset, size);
	return part == PART_CONFIG ? span_read(device->config, offset, size) : 0;
}

static void bar_write(struct bus_region *region, uint64_t address, unsigned size, uint64_t value)
{
	struct virtio *device = container_of(region, struct virtio, bar.region);
	uint64_t part = address / PART_SIZE;
	size_t offset = address % PART_SIZE;

	if (part == PART_COMMON && offset + size <= sizeof(device->common))
		write_common(device, offset, size, value);
	if (part == PART_DOORBELL && value < device->kind->queue_count)
		ring(device, (unsigned)value);
}

/* Passes an access to the window's data on to wherever the driver has aimed the window. */
static void use_window(struct virtio *device, unsigned offset, bool write)
{
	struct vpci_function *function = &device->function;
	unsigned data = device->window + CAPABILITY_EXTRA;
	uint32_t address = vpci_get(function, device->window + CAPABILITY_OFFSET, 4);
	uint32_t size = vpci_get(function, device->window + CAPABILITY_SIZE, 4);

	if (!range_within(offset, 1, data, 4) || size == 0 || size > 4 ||
	    vpci_get(function, device->window + CAPABILITY_BAR, 1) != 0)
		return;
	if (write)
		bar_write(&device->bar.region, address, size, vpci_get(function, data, size));
	else
		vpci_define(function, data, size,
			    (uint32_t)bar_read(&device->bar.region, address, size), UINT32_MAX);
}

static void config_reading(struct vpci_function *function, unsigned offset, UNUSED unsigned size)
{
	use_window(container_of(function, struct virtio, function), offset, false);
}

static void config_written(struct vpci_function *function, unsigned offset, UNUSED unsigned size)
{
	struct virtio *device = container_of(function, struct virtio, function);

	use_window(device, offset, true);

	/* Nothing else would announce work that had to wait for bus mastering. */
	for (unsigned index = 0; offset == PCI_COMMAND && index < device->kind->queue_count;
	     index++)
		ring(device, index);
}

/* The doorbell's extra word is a stride, which is 0: all queues ring the same one. */
static unsigned advertise(struct virtio *device, enum part part, size_t size)
{
	struct vpci_function *function = &device->function;
	unsigned length = CAPABILITY_EXTRA + (part == PART_DOORBELL || part == PART_WINDOW ? 4 : 0);
	unsigned at = vpci_define_capability(function, PCI_CAPABILITY_VENDOR, length);

	vpci_define(function, at + CAPABILITY_LENGTH, 1, length, 0);
	vpci_define(function, at + CAPABILITY_PART, 1, part, 0);
	vpci_define(function, at + CAPABILITY_OFFSET, 4, part * PART_SIZE, 0);
	vpci_define(function, at + CAPABILITY_SIZE, 4, (uint32_t)size, 0);
	return at;
}

static void add_window(struct virtio *device)
{
	device->window = advertise(device, PART_WINDOW, 0);
	vpci_define(&device->function, device->window + CAPABILITY_BAR, 1, 0, UINT8_MAX);
	for (unsigned field = CAPABILITY_OFFSET; field <= CAPABILITY_EXTRA; field += 4)
		vpci_define(&device->function, device->window + field, 4, 0, UINT32_MAX);
	device->function.config_reading = config_reading;
	device->function.config_written = config_written;
}

bool virtio_add(struct virtio *device, const struct virtio_kind *kind, struct span config,
		struct vpci_bus *bus, struct error *error)
{
	const struct vpci_identity identity = {
		.vendor = VENDOR_VIRTIO,
		.device = FIRST_DEVICE_ID + kind->id,
		.class_code = kind->class_code,
		.revision = 1,
		.subsystem_vendor = VENDOR_VIRTIO,
		.subsystem = FIRST_DEVICE_ID + kind->id,
	};

	device->kind = kind;
	device->vm = bus->vm;
	device->config = config;
	device->bar.region =
		(struct bus_region){.size = PAGE_SIZE, .read = bar_read, .write = bar_write};
	vpci_init(&device->function, &identity);
	device->function.bars[0] = &device->bar;
	vpci_define_interrupt(&device->function, false);
	advertise(device, PART_COMMON, sizeof(device->common));
	advertise(device, PART_DOORBELL, sizeof(uint16_t));
	advertise(device, PART_INTERRUPT, sizeof(device->interrupt_causes));
	advertise(device, PART_CONFIG, config.size);
	add_window(device);
	virtio_reset(device);
	return vpci_add(bus, &device->function, kind->slot, error);
}
