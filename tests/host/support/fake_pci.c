#include "tests/host/support/fake_pci.h"

#include "tests/host/support/fake_arch.h"
#include "tests/host/support/fake_io.h"

#include <assert.h>
#include <string.h>

#define FUNCTION_MAX 32

static struct fake_function functions[FUNCTION_MAX];
static unsigned function_count;
static uint32_t latch;

struct fake_function *fake_pci_find(uint64_t address)
{
	for (unsigned i = 0; i < function_count; i++)
		if (functions[i].address == address && time_now() >= functions[i].ready_at)
			return &functions[i];
	return NULL;
}

void fake_pci_set(struct fake_function *function, unsigned offset, unsigned size, uint32_t value,
		  uint32_t writable)
{
	memcpy(&function->config[offset], &value, size);
	memcpy(&function->writable[offset], &writable, size);
}

uint32_t fake_pci_get(const struct fake_function *function, unsigned offset, unsigned size)
{
	uint32_t value = 0;

	memcpy(&value, &function->config[offset], size);
	return value;
}

static void reset(struct fake_function *function)
{
	for (unsigned i = 0; i < PCI_EXTENDED_CONFIG_SIZE; i++)
		function->config[i] &= (uint8_t)~function->writable[i];
	function->resets++;
	function->ready_at = time_now() + function->reset_time;
}

static bool is_in(const struct fake_function *function, unsigned offset, uint8_t id, unsigned part)
{
	unsigned at = function->config[PCI_CAPABILITIES];

	for (unsigned i = 0; at && i < PCI_CONFIG_SIZE / 4; i++, at = function->config[at + 1])
		if (function->config[at] == id && at + part == offset)
			return true;
	return false;
}

static void write_byte(struct fake_function *function, unsigned offset, uint8_t value)
{
	uint8_t old = function->config[offset];

	function->config[offset] ^= (old ^ value) & function->writable[offset];
	if ((is_in(function, offset, PCI_CAPABILITY_EXPRESS, 9) && value & BIT(7)) ||
	    (is_in(function, offset, PCI_CAPABILITY_ADVANCED, 4) && value & BIT(0)) ||
	    (is_in(function, offset, PCI_CAPABILITY_POWER, 4) && (old & 0xb) == 3 && !(value & 3)))
		reset(function);
	if (offset == PCI_BRIDGE_CONTROL && old & BIT(6) && !(value & BIT(6)))
		for (unsigned i = 0; i < function_count; i++)
			if (PCI_BUS(functions[i].address) == function->config[PCI_SECONDARY_BUS])
				reset(&functions[i]);
}

static uint64_t config_read(UNUSED void *context, uint64_t place, unsigned size)
{
	const struct fake_function *function = fake_pci_find(place / PCI_EXTENDED_CONFIG_SIZE);

	assert(place % size == 0);
	return function ? fake_pci_get(function, place % PCI_EXTENDED_CONFIG_SIZE, size)
			: UINT64_MAX;
}

static void config_write(UNUSED void *context, uint64_t place, unsigned size, uint64_t value)
{
	struct fake_function *function = fake_pci_find(place / PCI_EXTENDED_CONFIG_SIZE);
	unsigned offset = place % PCI_EXTENDED_CONFIG_SIZE;

	assert(place % size == 0);
	if (!function)
		return;
	if (range_within(offset, size, PCI_BAR0, 4 * PCI_BAR_COUNT) && value == UINT32_MAX &&
	    function->config[PCI_COMMAND] & (PCI_COMMAND_MEMORY | PCI_COMMAND_PORTS))
		function->sized_while_decoding = true;
	for (unsigned i = 0; i < size; i++)
		write_byte(function, offset + i, (uint8_t)(value >> 8 * i));
}

static uint64_t latched(uint64_t port_offset)
{
	assert(latch & BIT(31));
	return bits(latch, 23, 8) * PCI_EXTENDED_CONFIG_SIZE + bits(latch, 7, 0) + port_offset - 4;
}

static uint64_t ports_read(UNUSED void *context, uint64_t offset, unsigned size)
{
	return offset < 4 ? latch : config_read(NULL, latched(offset), size);
}

static void ports_write(UNUSED void *context, uint64_t offset, unsigned size, uint64_t value)
{
	if (offset >= 4)
		config_write(NULL, latched(offset), size, value);
	else if (size == 4)
		latch = (uint32_t)value;
}

void fake_pci_reset(void)
{
	function_count = 0;
	fake_io_add_ports(0xcf8, 8, (struct fake_registers){ports_read, ports_write, NULL});
	fake_io_add_mmio(HPA(FAKE_PCI_CONFIG_BASE), FAKE_PCI_BUSES * MIB,
			 (struct fake_registers){config_read, config_write, NULL});
}

struct fake_function *fake_pci_add(uint16_t address, uint16_t class)
{
	assert(function_count < FUNCTION_MAX);

	struct fake_function *function = &functions[function_count++];
	struct fake_function *first = fake_pci_find(address - PCI_FUNCTION(address));

	if (first && PCI_FUNCTION(address))
		first->config[PCI_HEADER_TYPE] |= PCI_HEADER_MULTIFUNCTION;
	*function = (struct fake_function){.address = address};
	fake_pci_set(function, PCI_VENDOR_ID, 4, 0x1234U << 16 | PCI_VENDOR_INTEL, 0);
	fake_pci_set(function, PCI_COMMAND, 2, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER,
		     PCI_COMMAND_PORTS | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER |
			     PCI_COMMAND_NO_INTX);
	fake_pci_set(function, PCI_CLASS, 2, class, 0);
	return function;
}

struct fake_function *fake_pci_add_bridge(uint16_t address, enum fake_port_type type,
					  unsigned first_bus, unsigned last_bus)
{
	struct fake_function *bridge = fake_pci_add(address, 0x0604);

	bridge->config[PCI_HEADER_TYPE] = PCI_HEADER_BRIDGE;
	fake_pci_set(bridge, PCI_SECONDARY_BUS, 2, last_bus << 8 | first_bus, 0);
	fake_pci_set(bridge, PCI_BRIDGE_CONTROL, 2, 0, UINT16_MAX);
	fake_pci_add_express(bridge, type, false);
	return bridge;
}

void fake_pci_add_bar(struct fake_function *function, unsigned index, uint64_t base, uint64_t size)
{
	unsigned offset = PCI_BAR0 + 4 * index;
	bool ports = base & PCI_BAR_PORTS;

	fake_pci_set(function, offset, 4, (uint32_t)base,
		     ports ? (uint16_t)-size : (uint32_t)-size);
	if (!ports && base & PCI_BAR_WIDE)
		fake_pci_set(function, offset + 4, 4, (uint32_t)(base >> 32),
			     (uint32_t)(-size >> 32));
}

void fake_pci_add_capability(struct fake_function *function, unsigned offset, uint8_t id)
{
	function->config[PCI_STATUS] |= PCI_STATUS_CAPABILITIES;
	function->config[offset] = id;
	function->config[offset + 1] = function->config[PCI_CAPABILITIES];
	function->config[PCI_CAPABILITIES] = (uint8_t)offset;
}

void fake_pci_add_msi(struct fake_function *function, unsigned offset, uint32_t control)
{
	unsigned size = 12U + (control & PCI_MSI_CONTROL_WIDE ? 4U : 0U) +
			(control & PCI_MSI_CONTROL_MASKABLE ? 4U : 0U);

	fake_pci_add_capability(function, offset, PCI_CAPABILITY_MSI);
	fake_pci_set(function, offset + PCI_MSI_CONTROL, 2, control,
		     PCI_MSI_CONTROL_ENABLE | PCI_MSI_CONTROL_MULTIPLE);
	for (unsigned at = PCI_MSI_ADDRESS; at < size; at += 4)
		fake_pci_set(function, offset + at, 4, UINT32_MAX, UINT32_MAX);
}

void fake_pci_add_express(struct fake_function *function, enum fake_port_type type, bool can_reset)
{
	fake_pci_add_capability(function, FAKE_PCI_EXPRESS, PCI_CAPABILITY_EXPRESS);
	fake_pci_set(function, FAKE_PCI_EXPRESS + PCI_EXPRESS_FLAGS, 2, type << 4 | 2, 0);
	fake_pci_set(function, FAKE_PCI_EXPRESS + PCI_EXPRESS_ABILITIES, 4,
		     can_reset ? PCI_EXPRESS_CAN_RESET : 0, 0);
	fake_pci_set(function, FAKE_PCI_EXPRESS + PCI_EXPRESS_CONTROL, 2, 0x2830, 0x7fff);
}

/* Second in the extended list, after error reporting. */
void fake_pci_add_access_control(struct fake_function *function)
{
	fake_pci_set(function, PCI_CONFIG_SIZE, 4, FAKE_PCI_ACCESS_CONTROL << 20 | 0x10001, 0);
	fake_pci_set(function, FAKE_PCI_ACCESS_CONTROL, 4, 0x1000d, 0);
	fake_pci_set(function, FAKE_PCI_ACCESS_CONTROL + 4, 4, 0x1f, 0x1f0000);
}
