/* Turns a request into an ATA command in one of the port's slots, and starts it. */
#include "arch/x86/memory.h"
#include "drivers/ahci/port.h"
#include "lib/string.h"

enum ata_command {
	ATA_DATA_SET_MANAGEMENT = 0x06,
	ATA_READ_DMA_EXT = 0x25,
	ATA_WRITE_DMA_EXT = 0x35,
	ATA_READ_FPDMA_QUEUED = 0x60,
	ATA_WRITE_FPDMA_QUEUED = 0x61,
	ATA_STANDBY_IMMEDIATE = 0xe0,
	ATA_FLUSH_CACHE = 0xe7,
	ATA_FLUSH_CACHE_EXT = 0xea,
	ATA_IDENTIFY_DEVICE = 0xec,
};

#define FEATURE_TRIM	 BIT(0)
#define TRIM_RANGE_MAX	 UINT16_MAX
#define TRIM_COUNT_SHIFT 48
#define QUEUED_TAG_SHIFT 3

_Static_assert(sizeof(struct command_table) == PAGE_SIZE, "the tables fill whole pages");
_Static_assert(DRIVE_DISCARD_MAX / ATA_SECTOR_SIZE <= TRIM_RANGE_MAX * (ATA_SECTOR_SIZE / 8),
	       "one sector of ranges is enough for any discard");

static struct command_frame *begin(struct port *port, unsigned tag, enum ata_command command,
				   bool sends_data)
{
	struct command_table *table = &port->memory.tables[tag];

	port->memory.headers[tag] = (struct command_header){
		.flags = (uint16_t)(sizeof(table->frame) / 4 | (sends_data ? HEADER_WRITE : 0)),
		.table = memory_to_hpa(table).raw,
	};
	table->frame = (struct command_frame){
		.type = FRAME_HOST_TO_DEVICE,
		.flags = FRAME_IS_COMMAND,
		.command = (uint8_t)command,
		.device = DEVICE_LBA,
	};
	return &table->frame;
}

static void add_region(struct port *port, unsigned tag, hpa_t address, uint32_t size)
{
	port->memory.tables[tag].regions[port->memory.headers[tag].region_count++] =
		(struct command_region){.address = address.raw, .size_less_one = size - 1};
}

static void describe_transfer(struct port *port, const struct drive_request *request, bool queued)
{
	bool writes = request->operation == DRIVE_WRITE;
	enum ata_command lone = writes ? ATA_WRITE_DMA_EXT : ATA_READ_DMA_EXT;
	enum ata_command in_queue = writes ? ATA_WRITE_FPDMA_QUEUED : ATA_READ_FPDMA_QUEUED;
	struct command_frame *frame = begin(port, request->tag, queued ? in_queue : lone, writes);
	uint64_t block = request->client->first + request->block;

	for (unsigned i = 0; i < sizeof(frame->block_low); i++) {
		frame->block_low[i] = (uint8_t)(block >> 8 * i);
		frame->block_high[i] = (uint8_t)(block >> 8 * (i + 3));
	}

	/* A queued command needs the count's place for its tag. */
	if (queued) {
		frame->features_low = (uint8_t)request->count;
		frame->features_high = (uint8_t)(request->count >> 8);
	}
	frame->count = (uint16_t)(queued ? request->tag << QUEUED_TAG_SHIFT : request->count);
	for (unsigned i = 0; i < request->segment_count; i++)
		add_region(port, request->tag, request->segments[i].address,
			   request->segments[i].size);
}

/* TRIM has a queued form too, but several drives of Haswell's time lose data with it. */
static void describe_discard(struct port *port, const struct drive_request *request)
{
	struct command_frame *frame = begin(port, request->tag, ATA_DATA_SET_MANAGEMENT, true);
	uint64_t block = request->client->first + request->block;
	uint64_t left = request->count;

	for (size_t at = 0; at < ATA_SECTOR_SIZE; at += sizeof(uint64_t)) {
		uint64_t count = MIN(left, TRIM_RANGE_MAX);
		uint64_t range = count ? count << TRIM_COUNT_SHIFT | block : 0;

		memcpy(port->memory.sector + at, &range, sizeof(range));
		block += count;
		left -= count;
	}
	frame->features_low = FEATURE_TRIM;
	frame->count = 1;
	add_region(port, request->tag, memory_to_hpa(port->memory.sector), ATA_SECTOR_SIZE);
}

void command_issue(struct port *port, const struct drive_request *request, bool queued)
{
	switch (request->operation) {
	case DRIVE_READ:
	case DRIVE_WRITE:
		describe_transfer(port, request, queued);
		break;
	case DRIVE_DISCARD:
		describe_discard(port, request);
		break;
	case DRIVE_FLUSH:
		begin(port, request->tag,
		      port->drive.has_flush_ext ? ATA_FLUSH_CACHE_EXT : ATA_FLUSH_CACHE, false);
		break;
	case DRIVE_STANDBY:
		begin(port, request->tag, ATA_STANDBY_IMMEDIATE, false);
		break;
	}
	if (queued)
		port_set(port, PX_SACT, BIT(request->tag));
	port_set(port, PX_CI, BIT(request->tag));
}

void command_identify(struct port *port)
{
	memset(port->memory.sector, 0, ATA_SECTOR_SIZE);
	begin(port, 0, ATA_IDENTIFY_DEVICE, false);
	add_region(port, 0, memory_to_hpa(port->memory.sector), ATA_SECTOR_SIZE);
	port_set(port, PX_CI, BIT(0));
}
