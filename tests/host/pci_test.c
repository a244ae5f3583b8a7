#include "drivers/chipset.h"
#include "drivers/pci_handover.h"
#include "drivers/vtd/vtd.h"
#include "tests/host/support/fake_machine.h"
#include "tests/host/support/test.h"

#define CLASS_NETWORK 0x0200
#define CARD	      PCI_ADDRESS(0, 25, 0)

static struct fake_function *add(unsigned bus, unsigned device, unsigned function)
{
	return fake_pci_add(PCI_ADDRESS(bus, device, function), CLASS_NETWORK);
}

static void each_function_is_found_once(UNUSED void **state)
{
	const uint16_t expected[] = {0, PCI_ADDRESS(0, 31, 0), PCI_ADDRESS(0, 31, 2),
				     PCI_ADDRESS(3, 0, 0), PCI_ADDRESS(255, 31, 0)};
	unsigned count = 0;
	uint16_t address;

	for (unsigned i = 0; i < ARRAY_SIZE(expected); i++)
		fake_pci_add(expected[i], CLASS_NETWORK);

	/* Without function 0 there is no device. */
	add(4, 0, 1);
	pci_for_each(address)
		assert_int_equal(address, expected[count++]);
	assert_int_equal(count, ARRAY_SIZE(expected));
}

static void bars_are_sized_and_left_as_they_were(UNUSED void **state)
{
	struct fake_function *card = fake_pci_add(CARD, CLASS_NETWORK);

	fake_pci_add_bar(card, 0, 0xf7c00000, 128 * KIB);
	fake_pci_add_bar(card, 1, 0xf080 | PCI_BAR_PORTS, 32);
	fake_pci_add_bar(card, 2, 16 * GIB | PCI_BAR_WIDE | PCI_BAR_PREFETCHABLE, 8 * GIB);

	struct fake_function before = *card;
	struct pci_bar bars[] = {pci_read_bar(CARD, 0), pci_read_bar(CARD, 1),
				 pci_read_bar(CARD, 2)};

	assert_true(bars[0].base == 0xf7c00000 && bars[0].size == 128 * KIB && !bars[0].ports);
	assert_true(bars[1].base == 0xf080 && bars[1].size == 32 && bars[1].ports);
	assert_true(bars[2].base == 16 * GIB && bars[2].size == 8 * GIB && bars[2].prefetchable);
	assert_int_equal(pci_read_bar(CARD, 4).size, 0);
	assert_int_equal(pci_read_bar(CARD + 8, 0).size, 0);
	assert_memory_equal(card->config, before.config, PCI_CONFIG_SIZE);
	assert_false(card->sized_while_decoding);
}

static void capability_lists_may_loop(UNUSED void **state)
{
	struct fake_function *card = fake_pci_add(CARD, CLASS_NETWORK);

	fake_pci_add_express(card, FAKE_ENDPOINT, false);
	fake_pci_add_msi(card, 0x50, 0);
	fake_pci_add_access_control(card);
	card->config[FAKE_PCI_EXPRESS + 1] = 0x50;
	fake_pci_set(card, FAKE_PCI_ACCESS_CONTROL, 4, 0x1001000d, 0);
	assert_int_equal(pci_find_capability(CARD, PCI_CAPABILITY_EXPRESS), FAKE_PCI_EXPRESS);
	assert_int_equal(pci_find_capability(CARD, PCI_CAPABILITY_MSIX), 0);
	assert_int_equal(pci_find_extended_capability(CARD, 0xd), FAKE_PCI_ACCESS_CONTROL);
	assert_int_equal(pci_find_extended_capability(CARD, 0xe), 0);
	assert_int_equal(pci_read(PCI_ADDRESS(FAKE_PCI_BUSES, 0, 0), 0x100, 4), UINT32_MAX);
}

static void count_call(void *context)
{
	++*(unsigned *)context;
}

static void msi_is_programmed_in_each_layout(UNUSED void **state)
{
	struct fake_function *narrow = add(0, 2, 0);
	struct fake_function *wide = add(0, 3, 0);
	unsigned calls = 0;

	vtd_init();
	assert_false(pci_route_msi(narrow->address, count_call, &calls));
	fake_pci_add_msi(narrow, 0x90, PCI_MSI_CONTROL_ENABLE);
	fake_pci_add_msi(wide, 0x50, PCI_MSI_CONTROL_WIDE | PCI_MSI_CONTROL_MASKABLE | 3 << 4);
	pci_init();
	assert_int_equal(fake_pci_get(narrow, 0x92, 2), 0);
	assert_true(fake_pci_get(wide, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX);

	assert_true(pci_route_msi(narrow->address, count_call, &calls));
	assert_true(pci_route_msi(wide->address, count_call, &calls));
	assert_int_equal(fake_pci_get(narrow, 0x94, 4), 0xfee00000);
	assert_int_equal(fake_pci_get(wide, 0x52, 2), 0x181);
	assert_int_equal(fake_pci_get(wide, 0x58, 4), 0);
	assert_int_equal(fake_pci_get(wide, 0x60, 4), 0);
	fake_irq_raise(narrow->config[0x98]);
	fake_irq_raise(wide->config[0x5c]);
	assert_int_equal(calls, 2);
}

static void functions_of_one_device_need_access_control(UNUSED void **state)
{
	struct fake_function *first = add(0, 4, 0);
	uint16_t second = add(0, 4, 1)->address;

	assert_false(pci_can_reach(first->address, add(0, 5, 0)->address));
	assert_true(pci_can_reach(first->address, second));
	fake_pci_add_express(first, FAKE_ENDPOINT, false);
	fake_pci_add_access_control(first);
	assert_false(pci_can_reach(first->address, second));
	assert_int_equal(fake_pci_get(first, FAKE_PCI_ACCESS_CONTROL + 6, 2), 0x1f);
	assert_true(pci_can_reach(second, first->address));

	fake_pci_set(first, FAKE_PCI_ACCESS_CONTROL + 6, 2, 0, 0);
	assert_true(pci_can_reach(first->address, second));
}

static void the_chipsets_sata_stands_alone(UNUSED void **state)
{
	struct fake_function *lpc = fake_pci_add(PCI_ADDRESS(0, 31, 0), PCI_CLASS_ISA_BRIDGE);
	uint16_t sata = add(0, 31, 2)->address;

	assert_false(pci_can_reach(sata, lpc->address));
	fake_pci_set(lpc, PCI_VENDOR_ID, 2, 0x1022, 0);
	assert_true(pci_can_reach(sata, lpc->address));
}

static void ports_of_one_device_need_access_control(UNUSED void **state)
{
	struct fake_function *port =
		fake_pci_add_bridge(PCI_ADDRESS(0, 28, 0), FAKE_ROOT_PORT, 2, 2);
	uint16_t card = add(2, 0, 0)->address;

	fake_pci_add_bridge(PCI_ADDRESS(0, 1, 0), FAKE_ROOT_PORT, 1, 1);
	fake_pci_add_bridge(PCI_ADDRESS(0, 28, 2), FAKE_ROOT_PORT, 3, 3);
	assert_true(pci_has_own_identity(card));
	assert_false(pci_can_reach(card, add(1, 0, 0)->address));
	assert_true(pci_can_reach(card, add(3, 0, 0)->address));
	fake_pci_add_access_control(port);
	assert_false(pci_can_reach(card, PCI_ADDRESS(3, 0, 0)));
}

static void a_switch_needs_access_control_all_the_way_up(UNUSED void **state)
{
	struct fake_function *root =
		fake_pci_add_bridge(PCI_ADDRESS(0, 1, 0), FAKE_ROOT_PORT, 1, 5);

	fake_pci_add_bridge(PCI_ADDRESS(1, 0, 0), FAKE_UPSTREAM_PORT, 2, 5);
	fake_pci_add_access_control(
		fake_pci_add_bridge(PCI_ADDRESS(2, 1, 0), FAKE_DOWNSTREAM_PORT, 3, 3));
	fake_pci_add_bridge(PCI_ADDRESS(2, 2, 0), FAKE_DOWNSTREAM_PORT, 4, 5);
	fake_pci_add_bridge(PCI_ADDRESS(4, 0, 0), FAKE_CONVENTIONAL_BRIDGE, 5, 5);

	uint16_t card = add(3, 0, 0)->address;
	uint16_t old_card = add(5, 1, 0)->address;

	assert_true(pci_has_own_identity(card));
	assert_false(pci_has_own_identity(old_card));
	assert_true(pci_can_reach(card, old_card));
	fake_pci_add_access_control(root);
	assert_false(pci_can_reach(card, old_card));
}

/* No call may wait. */
static enum pci_reset_result reset(uint16_t address)
{
	struct pci_reset progress;
	uint64_t waited = time_now();

	for (pci_reset_begin(&progress, address); !pci_reset_is_over(&progress); waited += MSEC)
		time_delay(MSEC);
	assert_int_equal(time_now(), waited);
	return progress.result;
}

static void check_reset(struct fake_function *card, enum pci_reset_result expected)
{
	fake_pci_add_bar(card, 4, 5 * GIB | PCI_BAR_WIDE, MIB);
	card->resets = 0;
	assert_int_equal(reset(card->address), expected);
	assert_int_equal(card->resets, expected == PCI_RESET_DONE);
	assert_int_equal(fake_pci_get(card, PCI_COMMAND, 2), PCI_COMMAND_NO_INTX);
	assert_int_equal(pci_read_bar(card->address, 4).base, 5 * GIB);
}

static void each_kind_of_reset_keeps_the_bars(UNUSED void **state)
{
	struct fake_function *express = add(0, 4, 0);
	struct fake_function *advanced = add(0, 5, 0);
	struct fake_function *power = add(0, 6, 0);
	struct fake_function *card = add(1, 0, 0);

	fake_pci_add_express(express, FAKE_ENDPOINT, true);
	express->reset_time = 700 * MSEC;
	check_reset(express, PCI_RESET_DONE);
	assert_int_equal(fake_pci_get(express, FAKE_PCI_EXPRESS + PCI_EXPRESS_CONTROL, 2), 0x2030);

	fake_pci_add_capability(advanced, 0x98, PCI_CAPABILITY_ADVANCED);
	advanced->config[0x9b] = 3;
	check_reset(advanced, PCI_RESET_DONE);

	fake_pci_add_capability(power, 0x50, PCI_CAPABILITY_POWER);
	fake_pci_set(power, 0x54, 2, 0, PCI_POWER_D3);
	check_reset(power, PCI_RESET_DONE);
	fake_pci_set(power, 0x54, 2, PCI_POWER_KEEPS_STATE | PCI_POWER_D3, PCI_POWER_D3);
	check_reset(power, PCI_RESET_IMPOSSIBLE);
	assert_int_equal(fake_pci_get(power, 0x54, 2), PCI_POWER_KEEPS_STATE);

	fake_pci_add_bridge(PCI_ADDRESS(0, 1, 0), FAKE_ROOT_PORT, 1, 1);
	check_reset(card, PCI_RESET_DONE);
	add(1, 0, 1);
	check_reset(card, PCI_RESET_IMPOSSIBLE);
}

static void a_function_that_stays_away_is_given_up(UNUSED void **state)
{
	struct fake_function *card = fake_pci_add(CARD, CLASS_NETWORK);

	fake_pci_add_express(card, FAKE_ENDPOINT, true);
	card->reset_time = 3600 * SECOND;
	assert_int_equal(reset(CARD), PCI_RESET_LOST);
	assert_in_range(time_now(), SECOND, 2 * SECOND);
}

static void a_message_gets_through_bridges_that_firmware_left_shut(UNUSED void **state)
{
	struct fake_function *root =
		fake_pci_add_bridge(PCI_ADDRESS(0, 28, 0), FAKE_ROOT_PORT, 1, 2);
	struct fake_function *bridge =
		fake_pci_add_bridge(PCI_ADDRESS(1, 0, 0), FAKE_UPSTREAM_PORT, 2, 2);
	struct fake_function *card = add(2, 0, 0);

	vtd_init();
	root->config[PCI_COMMAND] = bridge->config[PCI_COMMAND] = 0;
	fake_pci_add_msi(card, 0x50, 0);
	assert_true(pci_route_msi(card->address, count_call, NULL));
	assert_int_equal(root->config[PCI_COMMAND], PCI_COMMAND_MASTER);
	assert_int_equal(bridge->config[PCI_COMMAND], PCI_COMMAND_MASTER);
}

static uint32_t chipset_registers[16 * KIB / 4];

static void lynx_points_root_ports_are_confined_in_their_own_way(UNUSED void **state)
{
	struct fake_function *lpc = fake_pci_add(PCI_ADDRESS(0, 31, 0), PCI_CLASS_ISA_BRIDGE);
	struct fake_function *port =
		fake_pci_add_bridge(PCI_ADDRESS(0, 28, 0), FAKE_ROOT_PORT, 2, 2);
	uint16_t card = add(2, 0, 0)->address;
	uint16_t neighbour = add(3, 0, 0)->address;

	fake_pci_add_bridge(PCI_ADDRESS(0, 28, 2), FAKE_ROOT_PORT, 3, 3);
	fake_memory_add_device(HPA(0xfed1c000), sizeof(chipset_registers), chipset_registers);
	chipset_registers[0x1014 / 4] = 0xff;
	fake_pci_set(port, PCI_DEVICE_ID, 2, 0x8c14, 0);
	fake_pci_set(port, 0xd8, 4, 0x110000, BIT(26));
	assert_true(pci_can_reach(card, neighbour));

	fake_pci_set(lpc, 0xf0, 4, 0xfed1c001, 0);
	assert_false(pci_can_reach(card, neighbour));
	assert_int_equal(chipset_registers[0x1014 / 4], 0xc0);
	assert_int_equal(fake_pci_get(port, 0xd8, 4), 0x4110000);
	assert_true(pci_can_reach(neighbour, card));

	fake_pci_set(port, 0xd8, 4, 0, 0);
	assert_true(pci_can_reach(card, neighbour));
}

static void haswell_is_told_not_to_signal_unsupported_requests(UNUSED void **state)
{
	struct fake_function *host = fake_pci_add(0, 0x0600);

	fake_memory_add_device(HPA(0xfed18000), PAGE_SIZE, chipset_registers);
	fake_pci_set(host, 0x68, 4, 0xfed18001, 0);
	chipset_mask_unsupported_requests();
	assert_int_equal(chipset_registers[0x1c8 / 4], 0);
	fake_pci_set(host, PCI_DEVICE_ID, 2, 0x0c08, 0);
	chipset_mask_unsupported_requests();
	assert_int_equal(chipset_registers[0x1c8 / 4], BIT(20));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		machine_test(each_function_is_found_once),
		machine_test(bars_are_sized_and_left_as_they_were),
		machine_test(capability_lists_may_loop),
		machine_test(msi_is_programmed_in_each_layout),
		machine_test(functions_of_one_device_need_access_control),
		machine_test(the_chipsets_sata_stands_alone),
		machine_test(ports_of_one_device_need_access_control),
		machine_test(a_switch_needs_access_control_all_the_way_up),
		machine_test(each_kind_of_reset_keeps_the_bars),
		machine_test(a_function_that_stays_away_is_given_up),
		machine_test(a_message_gets_through_bridges_that_firmware_left_shut),
		machine_test(lynx_points_root_ports_are_confined_in_their_own_way),
		machine_test(haswell_is_told_not_to_signal_unsupported_requests),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
