#include "drivers/pci_handover.h"

#include "arch/x86/time.h"
#include "drivers/chipset.h"

enum port_type {
	PORT_ROOT = 4,
	PORT_UPSTREAM = 5,
	PORT_DOWNSTREAM = 6,
};

#define CAPABILITY_ACCESS_CONTROL 0x000d
#define ACCESS_ABILITIES	  4
#define ACCESS_CONTROL		  6
#define ACCESS_CHECK_SOURCE	  BIT(0)
#define ACCESS_BLOCK_TRANSLATED	  BIT(1)
#define ACCESS_REDIRECT		  (BIT(2) | BIT(3))
#define ACCESS_FORWARD_UP	  BIT(4)

#define EXPRESS_RESET	     BIT(15)
#define EXPRESS_LINK_CONTROL 16

#define BRIDGE_RESET_BUS BIT(6)

/* From the cache line size to the last BAR. */
#define SAVED_FIRST 0x0c

#define DRAIN_TIMEOUT  (100 * MSEC)
#define BUS_RESET_TIME (2 * MSEC)
#define POWER_TIME     (10 * MSEC)
#define RESET_TIME     (100 * MSEC)
#define RETURN_TIMEOUT SECOND

static unsigned port_type(uint16_t bridge)
{
	unsigned express = pci_find_capability(bridge, PCI_CAPABILITY_EXPRESS);

	return express ? (unsigned)bits(pci_read(bridge, express + PCI_EXPRESS_FLAGS, 2), 7, 4) : 0;
}

bool pci_has_own_identity(uint16_t address)
{
	while (pci_find_parent(address, &address))
		if (port_type(address) < PORT_ROOT || port_type(address) > PORT_DOWNSTREAM)
			return false;
	return true;
}

/* A function that has the capability but not one of its features has no such path to guard. */
static bool enable_access_control(uint16_t address)
{
	unsigned capability = pci_find_extended_capability(address, CAPABILITY_ACCESS_CONTROL);

	if (!capability)
		return chipset_confine_root_port(address);

	uint32_t wanted = pci_read(address, capability + ACCESS_ABILITIES, 2) &
			  (ACCESS_CHECK_SOURCE | ACCESS_BLOCK_TRANSLATED | ACCESS_REDIRECT |
			   ACCESS_FORWARD_UP);

	pci_update(address, capability + ACCESS_CONTROL, 0, wanted);
	return (pci_read(address, capability + ACCESS_CONTROL, 2) & wanted) == wanted;
}

/* Any port above could turn a redirected request round again. */
static bool sends_all_upstream(uint16_t address)
{
	if (!enable_access_control(address))
		return false;
	while (pci_find_parent(address, &address))
		if (port_type(address) != PORT_UPSTREAM && !enable_access_control(address))
			return false;
	return true;
}

bool pci_can_reach(uint16_t from, uint16_t to)
{
	/* Climbs from both ends to the bus where they meet. Bus numbers grow downwards. */
	while (PCI_BUS(from) != PCI_BUS(to)) {
		uint16_t *deeper = PCI_BUS(from) > PCI_BUS(to) ? &from : &to;

		if (!pci_find_parent(*deeper, deeper))
			return false;
	}
	if (PCI_BUS(from) == 0 &&
	    (PCI_DEVICE(from) != PCI_DEVICE(to) || chipset_is_separate_block(from)))
		return false;
	return !sends_all_upstream(from);
}

/* Two capabilities offer a function-level reset. Each flag is one bit of one byte in them. */
static const struct function_reset {
	uint8_t capability;
	struct flag {
		uint8_t offset, mask;
	} offered, busy, start;
} function_resets[] = {
	{PCI_CAPABILITY_EXPRESS, .offered = {7, BIT(4)}, .busy = {10, BIT(5)},
	 .start = {9, BIT(7)}},
	{PCI_CAPABILITY_ADVANCED, .offered = {3, BIT(1)}, .busy = {5, BIT(0)},
	 .start = {4, BIT(0)}},
};

static bool flag_is_set(uint16_t address, unsigned capability, struct flag flag)
{
	return pci_read(address, capability + flag.offset, 1) & flag.mask;
}

static const struct function_reset *find_function_reset(uint16_t address)
{
	for (size_t i = 0; i < ARRAY_SIZE(function_resets); i++) {
		unsigned at = pci_find_capability(address, function_resets[i].capability);

		if (at && flag_is_set(address, at, function_resets[i].offered))
			return &function_resets[i];
	}
	return NULL;
}

static bool find_own_bridge(uint16_t address, uint16_t *bridge)
{
	uint16_t other;

	if (!pci_find_parent(address, bridge))
		return false;
	pci_for_each(other)
		if (other != address && pci_leads_to(*bridge, other))
			return false;
	return true;
}

/* Returns how long the function then needs. */
static uint64_t set_power(uint16_t address, uint32_t state)
{
	unsigned power = pci_find_capability(address, PCI_CAPABILITY_POWER);

	if (!power || (pci_read(address, power + PCI_POWER_CONTROL, 2) & PCI_POWER_D3) == state)
		return 0;
	pci_update(address, power + PCI_POWER_CONTROL, PCI_POWER_D3, state);
	return POWER_TIME;
}

static bool forgets_without_power(uint16_t address)
{
	unsigned power = pci_find_capability(address, PCI_CAPABILITY_POWER);

	return power && !(pci_read(address, power + PCI_POWER_CONTROL, 2) & PCI_POWER_KEEPS_STATE);
}

void pci_quiesce(uint16_t address)
{
	pci_write(address, PCI_COMMAND, 2, PCI_COMMAND_NO_INTX);
	pci_silence(address);
}

static void go_on(struct pci_reset *reset, void (*stage)(struct pci_reset *reset), uint64_t delay)
{
	reset->stage = stage;
	reset->due = time_now() + delay;
}

static void restore(struct pci_reset *reset)
{
	uint16_t address = reset->address;

	/* While it is not ready, the vendor's id may read as 1 and everything else as all ones. */
	if (pci_read(address, PCI_COMMAND, 4) == UINT32_MAX) {
		if (time_now() >= reset->due + RETURN_TIMEOUT) {
			reset->result = PCI_RESET_LOST;
			reset->stage = NULL;
		}
		return;
	}

	unsigned express = pci_find_capability(address, PCI_CAPABILITY_EXPRESS);

	pci_quiesce(address);
	for (unsigned i = 0; i < ARRAY_SIZE(reset->header); i++)
		pci_write(address, SAVED_FIRST + 4 * i, 4, reset->header[i]);
	if (express) {
		/* Its guest cannot flush the CPU's caches, so its DMA must see them. */
		pci_write(address, express + PCI_EXPRESS_CONTROL, 2,
			  reset->control & ~(PCI_EXPRESS_NO_SNOOP | EXPRESS_RESET));
		pci_write(address, express + EXPRESS_LINK_CONTROL, 2, reset->link_control);
	}
	reset->stage = NULL;
}

/* First lets the function's requests that are under way finish, if they do so soon. */
static void reset_function(struct pci_reset *reset)
{
	const struct function_reset *way = find_function_reset(reset->address);
	unsigned at = way ? pci_find_capability(reset->address, way->capability) : 0;

	if (way && flag_is_set(reset->address, at, way->busy) &&
	    time_now() < reset->due + DRAIN_TIMEOUT)
		return;
	if (way)
		pci_write(reset->address, at + way->start.offset, 1,
			  pci_read(reset->address, at + way->start.offset, 1) | way->start.mask);
	else
		reset->result = PCI_RESET_IMPOSSIBLE;
	go_on(reset, restore, RESET_TIME);
}

static void release_bus(struct pci_reset *reset)
{
	pci_update(reset->bridge, PCI_BRIDGE_CONTROL, BRIDGE_RESET_BUS, 0);
	go_on(reset, restore, RESET_TIME);
}

static void restore_power(struct pci_reset *reset)
{
	go_on(reset, restore, set_power(reset->address, 0));
}

static void choose_way(struct pci_reset *reset)
{
	if (find_function_reset(reset->address)) {
		go_on(reset, reset_function, 0);
	} else if (find_own_bridge(reset->address, &reset->bridge)) {
		pci_update(reset->bridge, PCI_BRIDGE_CONTROL, 0, BRIDGE_RESET_BUS);
		go_on(reset, release_bus, BUS_RESET_TIME);
	} else if (forgets_without_power(reset->address)) {
		go_on(reset, restore_power, set_power(reset->address, PCI_POWER_D3));
	} else {
		reset->result = PCI_RESET_IMPOSSIBLE;
		go_on(reset, restore, 0);
	}
}

void pci_reset_begin(struct pci_reset *reset, uint16_t address)
{
	unsigned express = pci_find_capability(address, PCI_CAPABILITY_EXPRESS);

	*reset = (struct pci_reset){
		.address = address,
		.control = pci_read(address, express + PCI_EXPRESS_CONTROL, 2),
		.link_control = pci_read(address, express + EXPRESS_LINK_CONTROL, 2),
	};
	for (unsigned i = 0; i < ARRAY_SIZE(reset->header); i++)
		reset->header[i] = pci_read(address, SAVED_FIRST + 4 * i, 4);
	pci_quiesce(address);
	go_on(reset, choose_way, set_power(address, 0));
}

bool pci_reset_is_over(struct pci_reset *reset)
{
	if (reset->stage && time_now() >= reset->due)
		reset->stage(reset);
	return !reset->stage;
}
