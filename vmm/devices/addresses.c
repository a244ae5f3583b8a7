#include "vmm/devices/addresses.h"

#include "lib/hash.h"
#include "vmm/devices/switch.h"

/* Without an uplink, guests have 02:4d:4c:00:00:01 and up. */
#define NUMBERED_PREFIX 0x4c4d02
#define NUMBER_SHIFT	40

/* With one, they have this first byte, "locally administered", and five bytes of a hash. */
#define HASHED_PREFIX 0x02

static uint64_t machine;

/* Of the guests that are running, which keep their addresses whatever is defined after them. */
static const struct vm *claimants[VM_MAX];
static uint64_t claimed[VM_MAX];

void address_set_machine(uint64_t identity)
{
	machine = identity;
}

static uint64_t numbered_address(unsigned id)
{
	return NUMBERED_PREFIX | (id + 1ULL) << NUMBER_SHIFT;
}

/*
 * Numbered addresses are the same on every machine, so they will not do on a LAN. A name, unlike a
 * number, also stays when VMs are added, and with it the guest's DHCP lease.
 */
static uint64_t hashed_address(const char *name)
{
	uint64_t hash = hash_add(HASH_START, SPAN(&machine, sizeof(machine)));

	hash = hash_add(hash, SPAN(name, strlen(name)));
	return HASHED_PREFIX | bits(hash ^ hash >> 40, 39, 0) << 8;
}

static uint64_t address_of(const struct vm *vm, bool on_lan)
{
	uint64_t given =
		span_read(SPAN(vm->config.mac, sizeof(vm->config.mac)), 0, ETHERNET_ADDRESS_SIZE);

	if (claimed[vm->id])
		return claimed[vm->id];
	if (given)
		return given;
	return on_lan ? hashed_address(vm->config.name) : numbered_address(vm->id);
}

/* It counts while it is stopped too, or a guest could pose as the LAN's router meanwhile. */
static const struct vm *find_uplink(void)
{
	const struct vm *found = NULL;

	vm_for_each(vm) {
		if (vm->config.uplink && (!found || claimed[vm->id]))
			found = vm;
	}
	return found;
}

static bool is_planned(const struct switch_plan *plan, uint64_t address)
{
	for (unsigned id = 0; id < VM_MAX; id++) {
		if (plan->addresses[id] == address)
			return true;
	}
	return false;
}

/* The first to be given an address keeps it. */
static void reserve(struct switch_plan *plan, unsigned id, uint64_t address)
{
	if (!plan->addresses[id] && !is_planned(plan, address))
		plan->addresses[id] = address;
}

static void update_plan(void)
{
	const struct vm *uplink = find_uplink();
	struct switch_plan plan = {.uplink = uplink ? uplink->id : SWITCH_NO_PORT};

	memcpy(plan.addresses, claimed, sizeof(claimed));
	vm_for_each(vm) {
		if (vm->config.network)
			reserve(&plan, vm->id, address_of(vm, uplink));
	}
	for (unsigned id = 0; !uplink && id < VM_MAX; id++)
		reserve(&plan, id, numbered_address(id));
	switch_set_plan(&plan);
}

uint64_t address_claim(const struct vm *vm, struct error *error)
{
	uint64_t address = address_of(vm, find_uplink());

	for (unsigned id = 0; id < VM_MAX; id++) {
		const struct vm *other = claimants[id];

		if (other && claimed[id] == address)
			return failure(error, "%s has the same Ethernet address: set another mac",
				       other->config.name);
		if (other && other->config.uplink && vm->config.uplink)
			return failure(error, "%s is the uplink already", other->config.name);
	}
	claimants[vm->id] = vm;
	claimed[vm->id] = address;
	update_plan();
	return address;
}

void address_release(uint64_t address)
{
	for (unsigned id = 0; id < VM_MAX; id++) {
		if (claimed[id] == address) {
			claimants[id] = NULL;
			claimed[id] = 0;
		}
	}
	update_plan();
}
