#include "vmm/devices/fw_cfg.h"

#include "vmm/devices/wiring.h"

/* Offsets from the first port. The DMA address is big-endian. */
#define PORT_SELECTOR 0
#define PORT_DATA     1
#define PORT_DMA_HIGH 4
#define PORT_DMA_LOW  8
#define PORT_COUNT    12

/* The protocol's name for itself. The signature item is its first four letters. */
#define SIGNATURE      "QEMU CFG"
#define SIGNATURE_SIZE 4

#define ID_PORTS BIT(0)
#define ID_DMA	 BIT(1)

#define DMA_ERROR  BIT(0)
#define DMA_READ   BIT(1)
#define DMA_SKIP   BIT(2)
#define DMA_SELECT BIT(3)
#define DMA_WRITE  BIT(4)

/* In guest memory, and big-endian. */
struct dma_access {
	uint32_t control;
	uint32_t length;
	uint64_t address;
};

static void select_item(struct fw_cfg *device, uint16_t key)
{
	device->state.selected = key;
	device->state.offset = 0;
}

/* Moves on through the selected item, and returns as much of that stretch as the item has. */
static struct span advance(struct fw_cfg *device, uint32_t length)
{
	struct span rest = SPAN_EMPTY;

	for (unsigned i = 0; i < device->item_count; i++)
		if (device->items[i].key == device->state.selected)
			rest = span_from(device->items[i].contents, device->state.offset);
	rest.size = MIN(rest.size, length);
	device->state.offset += (uint32_t)rest.size;
	return rest;
}

/* What lies past the end of an item reads as zeros. */
static bool read_by_dma(struct fw_cfg *device, gpa_t address, uint32_t length)
{
	static const uint8_t zeros[256];
	struct guest_memory *memory = &device->vm->memory;

	if (length > FW_CFG_TRANSFER_MAX)
		return false;

	struct span part = advance(device, length);

	while (length) {
		if (!part.size)
			part = SPAN(zeros, MIN(length, sizeof(zeros)));
		if (!guest_memory_write(memory, address, part.data, part.size))
			return false;
		address = gpa_add(address, part.size);
		length -= (uint32_t)part.size;
		part = SPAN_EMPTY;
	}
	return true;
}

static bool carry_out(struct fw_cfg *device, const struct dma_access *access)
{
	uint32_t control = __builtin_bswap32(access->control);
	uint32_t length = __builtin_bswap32(access->length);

	if (control & DMA_SELECT)
		select_item(device, (uint16_t)(control >> 16));
	if (control & DMA_READ)
		return read_by_dma(device, GPA(__builtin_bswap64(access->address)), length);
	if (control & DMA_WRITE)
		return false;
	if (control & DMA_SKIP)
		advance(device, length);
	return true;
}

/* The guest waits for the control word to become zero, or the error bit alone. */
static bool run_dma(struct fw_cfg *device, gpa_t address)
{
	struct guest_memory *memory = &device->vm->memory;
	struct dma_access access;

	if (!guest_memory_read(memory, address, &access, sizeof(access)))
		return false;

	uint32_t result = __builtin_bswap32(carry_out(device, &access) ? 0 : DMA_ERROR);

	return guest_memory_write(memory, address, &result, sizeof(result)) && !result;
}

static uint64_t read_port(struct bus_region *region, uint64_t offset, unsigned size)
{
	struct fw_cfg *device = container_of(region, struct fw_cfg, ports);

	if (offset >= PORT_DMA_HIGH)
		return span_read(SPAN(SIGNATURE, sizeof(SIGNATURE)), offset - PORT_DMA_HIGH, size);
	return offset == PORT_DATA && size == 1 ? span_read8(advance(device, 1), 0) : 0;
}

static void write_port(struct bus_region *region, uint64_t offset, unsigned size, uint64_t value)
{
	struct fw_cfg *device = container_of(region, struct fw_cfg, ports);
	uint32_t half = __builtin_bswap32((uint32_t)value);

	if (offset == PORT_SELECTOR && size == sizeof(uint16_t)) {
		select_item(device, (uint16_t)value);
	} else if (offset == PORT_DMA_HIGH && size == sizeof(half)) {
		device->state.dma_address_high = half;
	} else if (offset == PORT_DMA_LOW && size == sizeof(half)) {
		gpa_t address = GPA((uint64_t)device->state.dma_address_high << 32 | half);

		device->state.dma_address_high = 0;
		if (!run_dma(device, address))
			log_limited(&device->vm->log_limit,
				    "%s: refused the fw_cfg transfer at %#lx",
				    device->vm->config.name, address.raw);
	}
}

static void add_item(struct fw_cfg *device, uint16_t key, struct span contents)
{
	device->items[device->item_count++] = (struct fw_cfg_item){key, contents};
}

void fw_cfg_init(struct fw_cfg *device, struct vm *vm)
{
	static const uint32_t id = ID_PORTS | ID_DMA;

	device->vm = vm;
	add_item(device, FW_CFG_SIGNATURE, SPAN(SIGNATURE, SIGNATURE_SIZE));
	add_item(device, FW_CFG_ID, SPAN(&id, sizeof(id)));
	add_item(device, FW_CFG_FILE_DIR, SPAN(&device->directory, sizeof(device->directory)));
	bus_attach(&vm->ports, &device->ports, GUEST_PORT_FW_CFG, PORT_COUNT, read_port,
		   write_port);
}

bool fw_cfg_add(struct fw_cfg *device, uint16_t key, struct span contents)
{
	uint8_t *copy = device->contents + device->used;

	if (device->item_count == FW_CFG_ITEMS_MAX ||
	    contents.size > sizeof(device->contents) - device->used)
		return false;
	memcpy(copy, contents.data, contents.size);
	device->used += contents.size;
	add_item(device, key, SPAN(copy, contents.size));
	return true;
}

bool fw_cfg_add_file(struct fw_cfg *device, const char *name, struct span contents)
{
	uint32_t index = __builtin_bswap32(device->directory.count);
	uint16_t key = (uint16_t)(FW_CFG_FILE_FIRST + index);

	if (strlen(name) >= FW_CFG_NAME_SIZE || !fw_cfg_add(device, key, contents))
		return false;

	struct fw_cfg_file *file = &device->directory.files[index];

	file->size = __builtin_bswap32((uint32_t)contents.size);
	file->key = __builtin_bswap16(key);
	memcpy(file->name, name, strlen(name));
	device->directory.count = __builtin_bswap32(index + 1);
	return true;
}
