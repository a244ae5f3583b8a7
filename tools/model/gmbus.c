/* The I2C controller, with the monitor's EDID behind it. Transfers take no time. */
#include "tools/model/gpu.h"

#define COMMAND_CLEAR BIT(31)
#define COMMAND_READY BIT(30)
#define CYCLE_STOP    BIT(27)
#define CYCLE_INDEX   BIT(26)
#define CYCLE_WAIT    BIT(25)
#define COMMAND_READ  BIT(0)

#define STATUS_WAITING BIT(14)
#define STATUS_READY   BIT(11)
#define STATUS_NAK     BIT(10)
#define STATUS_ACTIVE  BIT(9)

#define ON_NAK	   BIT(3)
#define ON_IDLE	   BIT(2)
#define ON_WAITING BIT(1)
#define ON_READY   BIT(0)

#define EDID_ADDRESS 0x50

static void set_status(struct hsw_gpu *gpu, uint32_t status)
{
	uint32_t events =
		(status & STATUS_NAK ? ON_NAK : 0) | (status & STATUS_ACTIVE ? 0 : ON_IDLE) |
		(status & STATUS_WAITING ? ON_WAITING : 0) | (status & STATUS_READY ? ON_READY : 0);

	REG(gpu, GMBUS_STATUS) = status;
	if (events & REG(gpu, GMBUS_INTERRUPTS))
		hsw_raise(gpu, BANK_PCH, PCH_GMBUS);
}

static bool monitor_answers(const struct hsw_gpu *gpu, uint32_t command)
{
	static const uint32_t pins[] = {5, 4, 6}; /* of DDI B, C and D */

	return gpu->options.firmware != HSW_FIRMWARE_NO_MONITOR &&
	       field(REG(gpu, GMBUS_SELECT), 2, 0) == pins[gpu->options.monitor_port] &&
	       field(command, 7, 1) == EDID_ADDRESS;
}

static void end_transfer(struct hsw_gpu *gpu)
{
	bool stops = REG(gpu, GMBUS_COMMAND) & CYCLE_STOP;

	gpu->display.gmbus.left = 0;
	set_status(gpu, STATUS_READY | (stops ? 0 : STATUS_ACTIVE | STATUS_WAITING));
}

static void offer_data(struct hsw_gpu *gpu)
{
	struct gmbus *bus = &gpu->display.gmbus;

	REG(gpu, GMBUS_DATA) = 0;
	for (unsigned i = 0; i < MIN(bus->left, 4); i++)
		REG(gpu, GMBUS_DATA) |= (uint32_t)bus->edid[bus->offset++ % EDID_BYTES] << 8 * i;
	set_status(gpu, STATUS_ACTIVE | STATUS_READY);
}

void hsw_gmbus_data_taken(struct hsw_gpu *gpu)
{
	struct gmbus *bus = &gpu->display.gmbus;

	if (bus->left > 4) {
		bus->left -= 4;
		offer_data(gpu);
	} else if (bus->left) {
		end_transfer(gpu);
	}
}

static void run_command(struct hsw_gpu *gpu, uint32_t command)
{
	struct gmbus *bus = &gpu->display.gmbus;

	bus->left = 0;
	if ((command & COMMAND_CLEAR) || !(command & (CYCLE_WAIT | CYCLE_INDEX))) {
		set_status(gpu, 0);
		return;
	}
	if (!monitor_answers(gpu, command)) {
		set_status(gpu, STATUS_NAK);
		return;
	}
	if (command & CYCLE_INDEX)
		bus->offset = (uint8_t)field(command, 15, 8);
	else if (!(command & COMMAND_READ))
		bus->offset = (uint8_t)REG(gpu, GMBUS_DATA);
	bus->left = command & COMMAND_READ ? field(command, 24, 16) : 0;
	if (bus->left)
		offer_data(gpu);
	else
		end_transfer(gpu);
}

void hsw_gmbus_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value)
{
	if (offset == GMBUS_STATUS)
		return;
	REG(gpu, offset) = value;
	if (offset == GMBUS_COMMAND && (value & (COMMAND_READY | COMMAND_CLEAR)))
		run_command(gpu, value);
}
