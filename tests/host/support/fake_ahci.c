#include "tests/host/support/fake_ahci.h"

#include "tests/host/support/fake_vtd.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define BASE 0xf7c12000
#define MSI  0x80

/* Indexes of 32-bit registers. */
enum {
	CAP,
	GHC,
	IS,
	PI,
	VS,
	CAP2 = 9,
	BOHC,
	HOST_REGISTERS = 64
};
enum {
	CLB,
	CLBU,
	FB,
	FBU,
	PXIS,
	IE,
	CMD,
	TFD = 8,
	SIG,
	SSTS,
	SCTL,
	SERR,
	SACT,
	CI,
	PORT_REGISTERS = 32
};

#define ST  BIT(0)
#define FRE BIT(4)
#define FR  BIT(14)
#define CR  BIT(15)

#define DHRS BIT(0)
#define SDBS BIT(3)
#define PCS  BIT(6)
#define PRCS BIT(22)
#define TFES BIT(30)

#define READY	    0x50
#define BUSY	    0x80
#define MEDIA_ERROR 0x4051
#define CABLE_ERROR 0x8451
#define EXCHANGED   BIT(26)

struct fake_ahci fake_ahci;

static uint32_t host[HOST_REGISTERS];
static struct link {
	uint32_t registers[PORT_REGISTERS];
	uint64_t reset_at, awake_at, next_end, stops_at;
	bool waking, halted, queue_is_in_error, last_was_queued;
	uint32_t swallowed;
	unsigned order[32], count; /* the commands that it has, oldest first */
} links[FAKE_AHCI_PORTS];

static void require(bool condition, const char *rule)
{
	if (condition)
		return;
	(void)fprintf(stderr, "fake AHCI: %s\n", rule);
	abort();
}

static struct fake_drive *drive_of(const struct link *link)
{
	return &fake_ahci.drives[link - links];
}

static bool is_there(const struct link *link)
{
	return drive_of(link)->serial && !drive_of(link)->unplugged;
}

static bool may_master(void)
{
	return fake_ahci.function->config[PCI_COMMAND] & PCI_COMMAND_MASTER;
}

static void dma(uint64_t address, void *data, size_t size, bool to_memory)
{
	for (size_t done = 0, part; done < size; done += part) {
		uint64_t target = fake_ahci.through_vtd ? fake_vtd_write(FAKE_AHCI, address + done)
							: address + done;
		uint8_t *memory = fake_memory_at(HPA(target));

		require(memory, "DMA to memory that is free, or not granted");
		part = MIN(size - done, PAGE_SIZE - target % PAGE_SIZE);
		memcpy(to_memory ? memory : (uint8_t *)data + done,
		       to_memory ? (uint8_t *)data + done : memory, part);
	}
}

static uint64_t pair(const struct link *link, unsigned low)
{
	return link->registers[low] | (uint64_t)link->registers[low + 1] << 32;
}

struct command {
	uint32_t header[4];
	uint8_t frame[20];
	uint64_t table, block, count;
	bool queued;
};

static struct command fetch(const struct link *link, unsigned slot)
{
	struct command command;

	dma(pair(link, CLB) + 32ULL * slot, command.header, sizeof(command.header), false);
	command.table = command.header[2] | (uint64_t)command.header[3] << 32;
	require(command.table % 128 == 0 && command.header[0] % 32 == 5, "a bad command header");
	dma(command.table, command.frame, sizeof(command.frame), false);

	const uint8_t *frame = command.frame;

	require(frame[0] == 0x27 && frame[1] == 0x80, "not a command frame");
	command.queued = frame[2] == 0x60 || frame[2] == 0x61;
	command.count = command.queued ? frame[3] + 256U * frame[11] : frame[12] + 256U * frame[13];
	command.block = 0;
	memcpy(&command.block, frame + 4, 3);
	memcpy((uint8_t *)&command.block + 3, frame + 8, 3);
	require(!command.queued || frame[12] == slot << 3, "the tag is not the slot");
	return command;
}

static void move_data(const struct command *command, uint8_t *data, uint64_t size, bool to_memory)
{
	require(!(command->header[0] & BIT(6)) == to_memory, "the header's direction is wrong");
	for (uint64_t i = 0; i < command->header[0] >> 16; i++) {
		uint64_t region[2];

		dma(command->table + 0x80 + 16 * i, region, sizeof(region), false);

		uint64_t part = bits(region[1], 53, 32) + 1;

		require(region[0] % 2 == 0 && part % 2 == 0 && part <= size, "a bad region");
		dma(region[0], data, part, to_memory);
		data += part;
		size -= part;
	}
	require(!size, "the regions are too short");
}

static void identify(const struct fake_drive *drive, const struct command *command)
{
	uint16_t words[256] = {
		[49] = 0x300,
		[75] = (uint16_t)(drive->queue_depth - 1),
		[76] = drive->queue_depth ? 0x106 : 0xffff,
		[83] = 0x7400,
		[106] = (uint16_t)(0x4000 | (drive->block_size > 512 ? 0x1000 : 0) |
				   (drive->physical_shift ? 0x2000 : 0) | drive->physical_shift),
		[117] = (uint16_t)(drive->block_size / 2),
		[128] = drive->locked ? 7 : 1,
		[169] = 1,
	};
	char text[21 + 40];

	(void)snprintf(text, sizeof(text), "%20s%-40s", drive->serial, "Fake drive");
	for (size_t i = 0; i < 30; i++)
		words[i < 10 ? 10 + i : 17 + i] =
			(uint16_t)((uint8_t)text[2 * i] << 8 | (uint8_t)text[2 * i + 1]);
	memcpy(&words[100], &drive->blocks, sizeof(drive->blocks));
	move_data(command, (uint8_t *)words, sizeof(words), true);
}

static void settle_cache(struct fake_drive *drive, bool kept)
{
	while (drive->unflushed_count) {
		uint64_t offset = drive->unflushed[--drive->unflushed_count].offset;

		memcpy((kept ? drive->medium : drive->contents) + offset,
		       (kept ? drive->contents : drive->medium) + offset,
		       drive->unflushed[drive->unflushed_count].size);
	}
}

static uint32_t transfer(struct fake_drive *drive, const struct command *command, bool writes)
{
	uint64_t offset = command->block * drive->block_size;
	uint64_t size = command->count * drive->block_size;

	require(command->frame[7] & 0x40 && size &&
			range_within(command->block, command->count, 0, drive->blocks),
		"blocks beyond the drive");
	if (range_within(drive->bad_block, 1, command->block, command->count))
		return MEDIA_ERROR;
	if (drive->unflushed_count == FAKE_UNFLUSHED_MAX)
		settle_cache(drive, true);
	move_data(command, drive->contents + offset, size, !writes);
	if (writes) {
		drive->unflushed[drive->unflushed_count].offset = offset;
		drive->unflushed[drive->unflushed_count++].size = size;
	}
	return READY;
}

static void trim(struct fake_drive *drive, const struct command *command)
{
	uint64_t ranges[64] = {0};

	require(command->frame[3] == 1 && command->count == 1,
		"not a TRIM of one sector of ranges");
	move_data(command, (uint8_t *)ranges, sizeof(ranges), false);
	for (size_t i = 0; i < ARRAY_SIZE(ranges); i++) {
		uint64_t block = bits(ranges[i], 47, 0);
		uint64_t count = ranges[i] >> 48;

		require(range_within(block, count, 0, drive->blocks), "a TRIM beyond the drive");
		madvise(drive->contents + block * drive->block_size, count * drive->block_size,
			MADV_DONTNEED);
		drive->discarded += count * drive->block_size;
	}
}

/* Returns the task file. */
static uint32_t execute(struct fake_drive *drive, const struct command *command)
{
	uint8_t code = command->frame[2];

	if (code == 0xec) {
		identify(drive, command);
		return READY;
	}
	drive->commands++;
	if (drive->commands_to_garble) {
		drive->commands_to_garble--;
		return CABLE_ERROR;
	}
	if (code == 0x25 || code == 0x35 || command->queued)
		return transfer(drive, command, code == 0x35 || code == 0x61);
	if (code == 0xea) {
		drive->flushes++;
		settle_cache(drive, !drive->fails_flushes);
		return drive->fails_flushes ? MEDIA_ERROR : READY;
	}
	require(code == 0x06 || code == 0xe0, "an unknown command");
	if (code == 0x06)
		trim(drive, command);
	else
		drive->standbys++;
	return READY;
}

static void end_command(struct link *link)
{
	uint32_t *registers = link->registers;
	unsigned place = link->count;
	uint64_t lowest = UINT64_MAX;

	for (unsigned i = 0; i < link->count; i++) {
		uint64_t block = fetch(link, link->order[i]).block;

		if (!(link->swallowed & BIT(link->order[i])) && block <= lowest) {
			lowest = block;
			place = i;
		}
	}
	if (place == link->count)
		return;

	unsigned slot = link->order[place];
	struct command command = fetch(link, slot);

	memmove(&link->order[place], &link->order[place + 1],
		(--link->count - place) * sizeof(*link->order));
	registers[TFD] = link->queue_is_in_error ? MEDIA_ERROR : execute(drive_of(link), &command);
	if (registers[TFD] != READY) {
		registers[PXIS] |= TFES;
		link->halted = true;
		link->queue_is_in_error |= command.queued;
		return;
	}
	registers[command.queued ? SACT : CI] &= ~BIT(slot);
	registers[PXIS] |= command.queued ? SDBS : DHRS;
}

static void issue(struct link *link, unsigned slot)
{
	struct fake_drive *drive = drive_of(link);
	struct command command = fetch(link, slot);

	require(link->registers[CMD] & ST, "a command for a port that is stopped");
	require(!link->count || (command.queued && link->last_was_queued),
		"a command beside one that is not queued");
	require(command.queued == !!(link->registers[SACT] & BIT(slot)), "SACT does not match");
	require(!command.queued || (slot < drive->queue_depth && fake_ahci.capabilities & BIT(30)),
		"a tag that the drive lacks");
	require(slot <= bits(fake_ahci.capabilities, 12, 8), "a slot that the controller lacks");
	if (!link->count)
		link->next_end = time_now() + FAKE_COMMAND_TIME;
	if (!command.queued)
		link->registers[CI] |= BIT(slot);
	if (drive->commands_to_swallow && command.frame[2] != 0xec) {
		drive->commands_to_swallow--;
		link->swallowed |= BIT(slot);
	}
	link->last_was_queued = command.queued;
	link->order[link->count++] = slot;
	drive->deepest_queue = MAX(drive->deepest_queue, link->count);
}

static void keep_up(void)
{
	for (struct link *link = links; link < links + FAKE_AHCI_PORTS; link++) {
		uint32_t *registers = link->registers;

		if (registers[SSTS] && !is_there(link)) {
			registers[SSTS] = 0;
			registers[PXIS] |= PRCS;
		}
		if (registers[CMD] & CR && !(registers[CMD] & ST) && !fake_ahci.never_stops &&
		    time_now() >= link->stops_at) {
			registers[CMD] &= ~CR;
			registers[CI] = registers[SACT] = link->swallowed = link->count = 0;
			link->halted = false;
		}

		/* The drive's first status is held back until the exchange has been acknowledged.
		 */
		if (link->waking && time_now() >= link->awake_at &&
		    !(registers[SERR] & EXCHANGED) && registers[CMD] & FRE) {
			link->waking = false;
			registers[TFD] = READY;
			registers[SIG] = drive_of(link)->signature;
		}
		if (link->count && !link->halted && is_there(link) && may_master() &&
		    time_now() >= link->next_end) {
			link->next_end = time_now() + FAKE_COMMAND_TIME;
			end_command(link);
		}
	}
}

static void link_up(struct link *link)
{
	link->registers[TFD] = BUSY;
	link->registers[SSTS] = is_there(link) ? 0x103 | (link->registers[SCTL] & 0xf0 ?: 0x30) : 0;
	drive_of(link)->speed = (unsigned)bits(link->registers[SSTS], 7, 4);
	link->registers[SERR] |= is_there(link) ? EXCHANGED : 0;
	link->registers[PXIS] |= is_there(link) ? PCS | PRCS : 0;
	link->waking = is_there(link);
	link->awake_at = time_now() + drive_of(link)->wake_time;
	link->queue_is_in_error = false;
}

static void write_command(struct link *link, uint32_t value)
{
	uint32_t *registers = link->registers;

	if (value & ~registers[CMD] & ST)
		require(registers[CMD] & FRE && !(registers[CMD] & CR) &&
				!(registers[TFD] & 0x88) && registers[SSTS],
			"a port is started before it may be");
	require(value & FRE || !(registers[CMD] & CR), "frames are refused while commands run");
	if (registers[CMD] & ~value & ST)
		link->stops_at = time_now() + 3 * MSEC;
	registers[CMD] = (value & ~(CR | FR)) | (registers[CMD] & CR) | (value & ST ? CR : 0) |
			 (value & FRE ? FR : 0);
}

static void write_port(struct link *link, unsigned index, uint32_t value)
{
	uint32_t *registers = link->registers;

	if (index <= FBU)
		require(!(registers[CMD] & (CR | FR)), "an address changes while it is in use");
	if (index == SCTL && value & 1) {
		require(!(registers[CMD] & ST), "a running port is reset");
		link->reset_at = time_now();
		drive_of(link)->resets++;
	} else if (index == SCTL && registers[SCTL] & 1) {
		require(time_now() >= link->reset_at + MSEC, "a reset is too short");
		link_up(link);
	}
	if (index == PXIS)
		registers[PXIS] &= ~value | (registers[SERR] & EXCHANGED ? PCS : 0);
	else if (index == SERR)
		registers[SERR] &= ~value;
	else if (index == CMD)
		write_command(link, value);
	else if (index == SACT)
		registers[SACT] |= value;
	else if (index == CI)
		issue(link, (unsigned)__builtin_ctz(value));
	else
		registers[index] = value;
}

static uint32_t ports_asking(void)
{
	uint32_t asking = 0;

	for (unsigned port = 0; port < FAKE_AHCI_PORTS; port++)
		asking |= links[port].registers[PXIS] & links[port].registers[IE] ? BIT(port) : 0;
	return asking;
}

static uint64_t read_register(UNUSED void *context, uint64_t offset, unsigned size)
{
	require(size == 4 && offset < 0x100 + 0x80 * FAKE_AHCI_PORTS, "a bad read");
	host[CAP] = fake_ahci.capabilities;
	host[IS] = ports_asking();
	return offset < 0x100 ? host[offset / 4]
			      : links[offset / 0x80 - 2].registers[offset % 0x80 / 4];
}

static void write_register(UNUSED void *context, uint64_t offset, unsigned size, uint64_t value)
{
	require(size == 4 && offset < 0x100 + 0x80 * FAKE_AHCI_PORTS, "a bad write");
	require(offset / 4 == BOHC || !(host[BOHC] & 1), "the firmware still owns the controller");
	require(offset < 0x100 || host[GHC] & BIT(31), "AHCI is not enabled");
	if (offset >= 0x100) {
		write_port(&links[offset / 0x80 - 2], offset % 0x80 / 4, (uint32_t)value);
	} else if (offset / 4 == GHC && value & 1) {
		memset(links, 0, sizeof(links));
		host[GHC] = host[PI] = 0;
	} else {
		host[offset / 4] = offset / 4 == BOHC ? value & 2 : (uint32_t)value;
	}
}

void fake_ahci_add(void)
{
	memset(&fake_ahci, 0, sizeof(fake_ahci));
	memset(host, 0, sizeof(host));
	memset(links, 0, sizeof(links));
	host[PI] = BIT(FAKE_AHCI_PORTS) - 1;
	host[VS] = 0x10300;
	host[CAP2] = host[BOHC] = 1;
	fake_ahci.capabilities = BIT(31) | BIT(30) | 31 << 8;
	if (!fake_pci_find(PCI_ADDRESS(0, 31, 0)))
		fake_pci_add(PCI_ADDRESS(0, 31, 0), PCI_CLASS_ISA_BRIDGE);
	fake_ahci.function = fake_pci_add(FAKE_AHCI, 0x0106);
	fake_pci_set(fake_ahci.function, PCI_INTERFACE, 1, 1, 0);
	fake_pci_add_bar(fake_ahci.function, 5, BASE, 2 * KIB);
	fake_pci_add_msi(fake_ahci.function, MSI, 0);
	fake_io_add_mmio(HPA(BASE), 2 * KIB,
			 (struct fake_registers){read_register, write_register, NULL});
	fake_time_moved = keep_up;
}

void fake_ahci_remove(void)
{
	fake_time_moved = NULL;
	for (struct fake_drive *drive = fake_ahci.drives;
	     drive < fake_ahci.drives + FAKE_AHCI_PORTS; drive++)
		if (drive->contents)
			munmap(drive->contents, 2 * (size_t)(drive->medium - drive->contents));
}

struct fake_drive *fake_ahci_plug(unsigned port, const char *serial, uint64_t size,
				  uint32_t block_size)
{
	struct fake_drive *drive = &fake_ahci.drives[port];

	drive->serial = serial;
	drive->blocks = size / block_size;
	drive->block_size = block_size;
	drive->queue_depth = 32;
	drive->signature = 0x101;
	drive->bad_block = FAKE_NO_BLOCK;
	drive->contents = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE,
			       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	require(drive->contents != MAP_FAILED, "no room for a drive");
	drive->medium = drive->contents + size;
	return drive;
}

void fake_ahci_glitch(unsigned port)
{
	settle_cache(&fake_ahci.drives[port], false);
	links[port].halted = true;
	link_up(&links[port]);
}

static void interrupt(void)
{
	const struct fake_function *function = fake_ahci.function;
	uint32_t data = fake_pci_get(function, MSI + 8, 2);

	if (fake_ahci.mute || !(host[GHC] & 2) || !ports_asking() || !may_master() ||
	    !(function->config[MSI + 2] & 1))
		return;
	if (fake_ahci.through_vtd)
		require(fake_vtd_interrupt(FAKE_AHCI, fake_pci_get(function, MSI + 4, 4), data),
			"its interrupt is blocked");
	else
		fake_irq_raise((uint8_t)data);
}

void fake_ahci_run(uint64_t duration)
{
	for (uint64_t end = time_now() + duration; time_now() < end;) {
		fake_time_advance(FAKE_COMMAND_TIME / 2);
		interrupt();
	}
}

unsigned fake_ahci_commands_in_flight(void)
{
	unsigned count = 0;

	for (unsigned port = 0; port < FAKE_AHCI_PORTS; port++)
		count += links[port].count;
	return count;
}
