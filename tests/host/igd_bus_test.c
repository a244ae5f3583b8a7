/* Finding the GPU on PCI. */
#include "drivers/igd/bus.h"
#include "tests/host/support/fake_machine.h"
#include "tests/host/support/test.h"

static struct igd_info info;
static struct error error;

static void ignore_interrupt(void *context UNUSED)
{
}

static bool open_bus(void)
{
	return igd_bus_open(&info, ignore_interrupt, &error);
}

static struct fake_function *add_gpu(uint16_t vendor, uint16_t device)
{
	struct fake_function *gpu = fake_pci_add(PCI_ADDRESS(0, 2, 0), 0x0300);

	fake_pci_set(gpu, PCI_VENDOR_ID, 4, (uint32_t)device << 16 | vendor, 0);
	fake_pci_set(gpu, IGD_PCI_CONTROL, 2, 0x0209, 0);
	return gpu;
}

static void add_bars(struct fake_function *gpu, uint64_t aperture_size)
{
	fake_pci_add_bar(gpu, 0, 0xf7800000 | PCI_BAR_WIDE, 4 * MIB);
	fake_pci_add_bar(gpu, 2, 0x80000000 | PCI_BAR_WIDE | PCI_BAR_PREFETCHABLE, aperture_size);
}

static void a_haswell_is_described_and_can_be_cut_off(void **state UNUSED)
{
	struct fake_function *gpu = add_gpu(0x8086, 0x0d26);

	add_bars(gpu, 512 * MIB);
	fake_pci_add_msi(gpu, 0x90, 0);
	assert_true(open_bus());
	assert_int_equal(info.device_id, 0x0d26);
	assert_int_equal(info.registers.raw, 0xf7800000);
	assert_int_equal(info.aperture.raw, 0x80000000);
	assert_int_equal(info.aperture_size, 512 * MIB);
	assert_int_equal(info.ggtt_size, 2 * GIB);
	assert_true(fake_pci_get(gpu, PCI_COMMAND, 2) & PCI_COMMAND_MASTER);
	igd_bus_close();
	assert_false(fake_pci_get(gpu, PCI_COMMAND, 2) & PCI_COMMAND_MASTER);
}

static void whatever_is_missing_is_named(void **state UNUSED)
{
	assert_false(open_bus());
	assert_contains(error.text, "no GPU at PCI 00:02.0");

	struct fake_function *gpu = add_gpu(0x8086, 0x1912);

	assert_false(open_bus());
	assert_contains(error.text, "PCI 00:02.0 is 8086:1912");
	fake_pci_set(gpu, PCI_VENDOR_ID, 4, 0x04121234, 0);
	assert_false(open_bus());
	assert_contains(error.text, "PCI 00:02.0 is 1234:0412");

	fake_pci_set(gpu, PCI_VENDOR_ID, 4, 0x04128086, 0);
	assert_false(open_bus());
	assert_contains(error.text, "BARs");
	add_bars(gpu, 256 * MIB);
	assert_false(open_bus());
	assert_contains(error.text, "MSI");
}

static void settings_that_cannot_work_are_named(void **state UNUSED)
{
	struct fake_function *gpu = add_gpu(0x8086, 0x0412);

	add_bars(gpu, GIB);
	fake_pci_add_msi(gpu, 0x90, 0);
	assert_false(igd_init(NULL, &error));
	assert_contains(error.text, "aperture is 1024 MiB");
	fake_pci_set(gpu, IGD_PCI_CONTROL, 2, 0x0109, 0);
	assert_false(igd_init(NULL, &error));
	assert_contains(error.text, "GTT is 1 MiB");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		machine_test(a_haswell_is_described_and_can_be_cut_off),
		machine_test(whatever_is_missing_is_named),
		machine_test(settings_that_cannot_work_are_named),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
