/* USB controllers on their way from the firmware to a guest. */
#include "tests/host/passthrough_rig.h"

#define FIRMWARE_OWNS BIT(16)
#define SYSTEM_OWNS   BIT(24)
#define XHCI_LEGACY   0x2040

static struct fake_function *add_usb(uint16_t address, uint8_t interface)
{
	struct fake_function *usb = address == FAKE_VTD_USB ? fake_pci_find(address)
							    : fake_pci_add(address, PCI_CLASS_USB);

	usb->config[PCI_INTERFACE] = interface;
	fake_pci_add_bar(usb, 0, BIG_BAR, BIG_SIZE);
	fake_pci_add_express(usb, FAKE_ENDPOINT, true);
	return usb;
}

/* It stops the controller by DMA to its own memory, and only then lets go. */
static void run_firmware(void)
{
	if (big[XHCI_LEGACY / 4] & SYSTEM_OWNS && big[XHCI_LEGACY / 4] & FIRMWARE_OWNS) {
		assert_int_equal(fake_vtd_write(FAKE_VTD_USB, FAKE_VTD_USB_MEMORY),
				 FAKE_VTD_USB_MEMORY);
		big[XHCI_LEGACY / 4] &= ~FIRMWARE_OWNS;
	}
}

static void firmware_lets_go_of_xhci_before_a_guest_has_it(UNUSED void **state)
{
	add_usb(FAKE_VTD_USB, 0x30);
	big[0x10 / 4] = 0x2000 / 4 << 16;
	big[0x2000 / 4] = 0x40 / 4 << 8 | 2;
	big[XHCI_LEGACY / 4] = FIRMWARE_OWNS | 1;
	big[XHCI_LEGACY / 4 + 1] = 0xe013;
	fake_time_moved = run_firmware;
	assert_true(start(&desk, FAKE_VTD_USB));
	fake_time_moved = NULL;
	assert_int_equal(big[XHCI_LEGACY / 4], SYSTEM_OWNS | 1);
	assert_int_equal(big[XHCI_LEGACY / 4 + 1], 2);
	assert_in_range(time_now(), 0, SECOND / 2);

	big[XHCI_LEGACY / 4 + 1] = 1;
	assert_false(start(&other, FAKE_VTD_USB));
	assert_int_equal(big[XHCI_LEGACY / 4 + 1], 1);
}

static void ehci_is_taken_from_firmware_that_does_not_answer(UNUSED void **state)
{
	struct fake_function *usb = add_usb(PCI_ADDRESS(0, 26, 0), 0x20);

	big[0x08 / 4] = 0x68 << 8;
	fake_pci_set(usb, 0x68, 4, FIRMWARE_OWNS | 1, FIRMWARE_OWNS | SYSTEM_OWNS);
	fake_pci_set(usb, 0x6c, 4, 0x2017, UINT16_MAX);
	usb_take_from_firmware(usb->address);
	assert_int_equal(fake_pci_get(usb, 0x68, 4), SYSTEM_OWNS | 1);
	assert_int_equal(fake_pci_get(usb, 0x6c, 4), 0);
	assert_in_range(time_now(), SECOND, 2 * SECOND);

	/* A list that leads back to itself. */
	fake_pci_set(usb, 0x68, 4, FIRMWARE_OWNS | 0x6802, UINT32_MAX);
	usb_take_from_firmware(usb->address);
	assert_int_equal(fake_pci_get(usb, 0x68, 4), FIRMWARE_OWNS | 0x6802);
}

/* Firmware lets the system move all USB 2 ports but the second, and four USB 3 ports. */
static struct fake_function *add_xhci(uint16_t device_id)
{
	struct fake_function *xhci = add_usb(FAKE_VTD_USB, 0x30);

	fake_pci_set(xhci, PCI_VENDOR_ID, 4, (uint32_t)device_id << 16 | 0x8086, 0);
	fake_pci_set(xhci, 0xd0, 4, 0, 0x7fff);
	fake_pci_set(xhci, 0xd4, 4, 0x3ffd, 0);
	fake_pci_set(xhci, 0xd8, 4, 0, 0x3f);
	fake_pci_set(xhci, 0xdc, 4, 0x0f, 0);
	return xhci;
}

static void lynx_points_ports_go_to_xhci_at_each_start(UNUSED void **state)
{
	struct fake_function *xhci = add_xhci(0x8c31);

	for (unsigned starts = 1; starts <= 2; starts++) {
		assert_true(start(&desk, FAKE_VTD_USB));
		assert_int_equal(xhci->resets, starts);
		assert_int_equal(fake_pci_get(xhci, 0xd0, 4), 0x3ffd);
		assert_int_equal(fake_pci_get(xhci, 0xd8, 4), 0x0f);
		stop(&desk);
	}
}

static void ports_stay_with_another_guests_ehci(UNUSED void **state)
{
	struct fake_function *xhci = add_xhci(0x8c31);
	struct fake_function *ehci = add_usb(PCI_ADDRESS(0, 29, 0), 0x20);

	fake_pci_set(ehci, PCI_VENDOR_ID, 4, 0x8c268086, 0);
	other.vm.config.pci_count = 1;
	other.vm.config.pci[0] = ehci->address;
	list_append(&vm_list, &other.vm.link);
	assert_true(start(&desk, FAKE_VTD_USB));
	list_remove(&other.vm.link);
	assert_int_equal(fake_pci_get(xhci, 0xd0, 4), 0);
}

static void another_xhci_is_left_alone(UNUSED void **state)
{
	struct fake_function *xhci = add_xhci(0xa12f);

	assert_true(start(&desk, FAKE_VTD_USB));
	assert_int_equal(fake_pci_get(xhci, 0xd0, 4) | fake_pci_get(xhci, 0xd8, 4), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(firmware_lets_go_of_xhci_before_a_guest_has_it),
		TEST(ehci_is_taken_from_firmware_that_does_not_answer),
		TEST(lynx_points_ports_go_to_xhci_at_each_start),
		TEST(ports_stay_with_another_guests_ehci),
		TEST(another_xhci_is_left_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
