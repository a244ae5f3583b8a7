/* What a guest with firmware finds: fw_cfg and its files, the flash, and the chipset. */
#include "drivers/acpi/layout.h"
#include "tests/host/board/firmware_rig.h"
#include "tests/host/support/test.h"

#define MEMORY	(64 * MIB)
#define REQUEST 0x1000
#define BUFFER	0x10000

#define DMA_FAILED	0x01
#define DMA_READ	0x02
#define DMA_SKIP	0x04
#define DMA_WRITE	0x10
#define DMA_SELECT(key) ((uint32_t)(key) << 16 | 0x08)

static int set_up(UNUSED void **state)
{
	pc_make_image();
	return 0;
}

static int tear_down(UNUSED void **state)
{
	pc_destroy();
	return fake_memory_used() != 0;
}

static void boot(enum firmware firmware)
{
	assert_true(pc_create(firmware, MEMORY));
	assert_true(pc_load());
}

static uint64_t in(uint16_t port, unsigned size)
{
	return bus_read(&pc.vm.ports, port, size);
}

static uint64_t peek(uint64_t address, unsigned size)
{
	return bus_read(&pc.vm.mmio, address, size);
}

static void poke(uint64_t address, uint8_t value)
{
	bus_write(&pc.vm.mmio, address, 1, value);
}

static uint32_t dma(uint32_t control, uint32_t length, uint64_t address)
{
	pc_describe_dma(REQUEST, control, length, address);
	pc_start_dma(REQUEST);
	return __builtin_bswap32((uint32_t)rig_peek(&pc.vm, REQUEST, 4));
}

/* Reads it as firmware would, to an address in the first large page. Empty if there is none. */
static struct span read_file(const char *name, uint64_t address)
{
	const struct fw_cfg_directory *directory = rig_ram(&pc.vm, BUFFER);

	assert_int_equal(dma(DMA_SELECT(0x19) | DMA_READ, sizeof(*directory), BUFFER), 0);
	for (uint32_t i = 0; i < __builtin_bswap32(directory->count); i++) {
		struct fw_cfg_file file = directory->files[i];
		uint32_t size = __builtin_bswap32(file.size);

		if (strcmp(file.name, name) != 0)
			continue;
		assert_int_equal(
			dma(DMA_SELECT(__builtin_bswap16(file.key)) | DMA_READ, size, address), 0);
		return SPAN(rig_ram(&pc.vm, address), size);
	}
	return SPAN_EMPTY;
}

static void a_guest_with_a_kernel_has_none_of_it(UNUSED void **state)
{
	static const uint16_t ports[] = {0x21, 0x40, 0x61, 0xa1, 0x4d0, 0x511};

	assert_true(pc_create(FIRMWARE_NONE, 2 * MIB));
	assert_null(pc.vm.chipset);
	for (size_t i = 0; i < ARRAY_SIZE(ports); i++)
		assert_int_equal(in(ports[i], 1), 0xff);
	assert_int_equal(peek(0xfef00000, 4), PCI_VENDOR_INTEL);
}

static void a_bios_starts_at_the_reset_vector_and_is_also_below_a_megabyte(UNUSED void **state)
{
	boot(FIRMWARE_BIOS);
	assert_true(pc.start.real_mode);
	assert_int_equal(pc.start.address + pc.start.ip, 0xfffffff0);
	assert_memory_equal(rig_ram(&pc.vm, MIB - IMAGE_SIZE), pc.image, IMAGE_SIZE);
	poke(IMAGE_BASE, 0x10);
	poke(IMAGE_BASE, 0x55);
	assert_memory_equal(guest_memory_readable_at(&pc.vm.memory, GPA(IMAGE_BASE)), pc.image,
			    IMAGE_SIZE);
	assert_null(guest_memory_readable_at(&pc.vm.memory, GPA(IMAGE_BASE - 1)));
	assert_null(guest_memory_readable_at(&pc.vm.memory, GPA(4 * GIB)));
}

static void fw_cfg_reads_by_port_and_by_dma_and_pads_with_zeros(UNUSED void **state)
{
	boot(FIRMWARE_BIOS);
	bus_write(&pc.vm.ports, 0x510, 2, 0);
	assert_int_equal(in(0x511, 1), 'Q');
	assert_int_equal(dma(DMA_SKIP, 1, 0), 0);
	memset(rig_ram(&pc.vm, BUFFER), 0xee, PAGE_SIZE);
	assert_int_equal(dma(DMA_READ, 1000, BUFFER), 0);
	assert_int_equal(rig_peek(&pc.vm, BUFFER, 8), 'M' | 'U' << 8);
	assert_int_equal(rig_peek(&pc.vm, BUFFER + 999, 2), 0xee00);
	assert_int_equal(in(0x511, 1), 0);
	assert_int_equal(in(0x518, 4), 0x47464320);
}

static void fw_cfg_refuses_writes_and_transfers_that_leave_memory(UNUSED void **state)
{
	boot(FIRMWARE_BIOS);
	assert_int_equal(dma(DMA_SELECT(0) | DMA_WRITE, 4, BUFFER), DMA_FAILED);
	assert_int_equal(dma(DMA_SELECT(0) | DMA_READ, 8, MEMORY - 6), DMA_FAILED);
	assert_int_equal(dma(DMA_SELECT(0) | DMA_READ, 8, UINT64_MAX - 3), DMA_FAILED);
	assert_int_equal(dma(DMA_SELECT(0) | DMA_READ, 4, IMAGE_BASE), DMA_FAILED);
	assert_int_equal(dma(DMA_READ, FW_CFG_TRANSFER_MAX + 1, BUFFER), DMA_FAILED);
	assert_int_equal(dma(DMA_SELECT(0) | DMA_SKIP, UINT32_MAX, 0), 0);
	assert_int_equal(dma(DMA_SKIP, 2, 0), 0);
	assert_int_equal(in(0x511, 1), 0);
	pc_describe_dma(REQUEST, DMA_SELECT(0), 0, 0);
	pc_start_dma(4 * GIB + REQUEST);
	pc_start_dma(MEMORY - 8);
	assert_int_equal(in(0x511, 1), 0);
}

static void fw_cfg_takes_no_more_than_it_has_room_for(UNUSED void **state)
{
	unsigned added = 0;

	assert_true(pc_create(FIRMWARE_BIOS, 2 * MIB));

	struct fw_cfg *device = &pc.vm.chipset->fw_cfg;

	assert_false(fw_cfg_add(device, 2, SPAN(pc.image, FW_CFG_CONTENTS_MAX + 1)));
	while (fw_cfg_add_file(device, "file", SPAN(pc.image, 1)))
		added++;
	assert_int_equal(added, FW_CFG_ITEMS_MAX - 3);
}

static void the_memory_map_has_the_ram_above_the_gap(UNUSED void **state)
{
	assert_true(pc_create(FIRMWARE_UEFI, 2 * GIB + 6 * MIB));
	assert_true(pc_load());

	struct span map = read_file("etc/e820", BUFFER);

	assert_int_equal(map.size, 60);
	assert_int_equal(span_read64(map, 8), 2 * GIB);
	assert_int_equal(span_read64(map, 40), 4 * GIB);
	assert_int_equal(span_read64(map, 48), 6 * MIB);
}

static uint64_t place_of(struct span command, size_t name)
{
	return span_has_text(command, name, "etc/acpi/rsdp") ? 0x30000 : 0x41000;
}

/* The checksum is stored, as OVMF does it, so a byte that was not zero would spoil it. */
static void obey(struct span command)
{
	uint64_t file = place_of(command, 4);

	if (span_read32(command, 0) == 1) {
		read_file((const char *)command.data + 4, file);
	} else if (span_read32(command, 0) == 2) {
		uint64_t place = file + span_read32(command, 116);
		unsigned size = span_read8(command, 120);

		rig_poke(&pc.vm, place, size,
			 rig_peek(&pc.vm, place, size) + place_of(command, 60));
	} else {
		struct span range = SPAN(rig_ram(&pc.vm, file + span_read32(command, 64)),
					 span_read32(command, 68));

		rig_poke(&pc.vm, file + span_read32(command, 60), 1, (uint8_t)-acpi_sum(range));
	}
}

static struct span table_at(uint64_t address, const char *signature)
{
	struct span table = SPAN(rig_ram(&pc.vm, address), rig_peek(&pc.vm, address + 4, 4));

	assert_true(span_has_text(table, 0, signature));
	assert_int_equal(acpi_sum(table), 0);
	return table;
}

static void the_table_loader_leaves_whole_tables_wherever_they_go(UNUSED void **state)
{
	static const char *const listed[] = {"FACP", "APIC", "MCFG"};

	boot(FIRMWARE_UEFI);

	struct span script = read_file("etc/table-loader", 0x20000);

	for (size_t offset = 0; offset < script.size; offset += 128)
		obey(span_part(script, offset, 128));

	struct span rsdp = SPAN(rig_ram(&pc.vm, 0x30000), RSDP_WIDE_SIZE);
	struct span rsdt = table_at(span_read32(rsdp, RSDP_RSDT), "RSDT");
	struct span xsdt = table_at(span_read64(rsdp, RSDP_XSDT), "XSDT");
	struct span tables[ARRAY_SIZE(listed)];

	assert_int_equal(acpi_sum(rsdp), 0);
	assert_int_equal(acpi_sum(span_part(rsdp, 0, RSDP_SIZE)), 0);
	for (size_t i = 0; i < ARRAY_SIZE(listed); i++) {
		tables[i] = table_at(span_read64(xsdt, ACPI_HEADER_SIZE + 8 * i), listed[i]);
		table_at(span_read32(rsdt, ACPI_HEADER_SIZE + 4 * i), listed[i]);
	}
	table_at(span_read32(tables[0], FADT_DSDT), "DSDT");
	assert_memory_equal(rig_ram(&pc.vm, span_read32(tables[0], FADT_FACS)), "FACS", 4);
	assert_int_equal(span_read32(tables[1], 40), 1); /* it has 8259s */
}

static void the_cdrom_boots_after_the_disks(UNUSED void **state)
{
	static const enum vpci_slot slots[] = {VPCI_SLOT_CDROM, VPCI_SLOT_DISK, VPCI_SLOT_DISK2};
	static struct vpci_function disks[ARRAY_SIZE(slots)];

	assert_true(pc_create(FIRMWARE_BIOS, 2 * MIB));
	pc.vm.config.disks[VM_CDROM][0] = 'x';
	for (size_t i = 0; i < ARRAY_SIZE(slots); i++) {
		vpci_init(&disks[i], &(struct vpci_identity){.vendor = 0x1af4, .device = 0x1042});
		assert_true(vpci_add(&pc.pci, &disks[i], slots[i], &pc.error));
	}
	assert_true(pc_load());
	assert_string_equal(read_file("bootorder", BUFFER).data,
			    "/pci@i0cf8/scsi@3/disk@0,0\n/pci@i0cf8/scsi@5/disk@0,0\n"
			    "/pci@i0cf8/scsi@11/disk@0,0\n/rom@genroms/cdrom.bin");

	struct span rom = read_file("genroms/cdrom.bin", BUFFER);

	assert_int_equal(span_read16(rom, 0), 0xaa55);
	assert_int_equal(span_read8(rom, 510), 0x82);
	assert_int_equal(acpi_sum(rom), 0);
}

static void bars_wait_for_firmware_and_stay_below_4_gib(UNUSED void **state)
{
	static struct vpci_function function;
	static struct vpci_bar bar = {.region.size = MIB, .type = PCI_BAR_WIDE};
	uint64_t config = 0xb0000000 + (VPCI_SLOT_GPU << 15);

	assert_true(pc_create(FIRMWARE_BIOS, 2 * MIB));
	vpci_init(&function, &(struct vpci_identity){.vendor = 1});
	function.bars[0] = &bar;
	assert_true(vpci_add(&pc.pci, &function, VPCI_SLOT_GPU, &pc.error));
	assert_false(bar.decoding);
	assert_int_equal(peek(config, 2), 0xffff);
	bus_write(&pc.vm.mmio, 0xfef00060, 4, 0xb0000001);
	bus_write(&pc.vm.mmio, config + PCI_BAR0, 4, 0xe0000000);
	bus_write(&pc.vm.mmio, config + PCI_BAR0 + 4, 4, 1);
	poke(config + PCI_COMMAND, PCI_COMMAND_MEMORY);
	assert_int_equal(peek(config + PCI_BAR0, 4), 0xe0000000);
	assert_true(bar.decoding);

	/* The window can close itself. */
	poke(0xb0000060, 0);
	assert_int_equal(peek(config, 2), 0xffff);
}

/* As the test's nested tables keep it, or -1 if the page is not mapped. */
static int access_at(uint64_t address)
{
	uint64_t entry = page_table_entry(&pc.vm.memory.table.pages, address);

	return entry ? (int)bits(entry, 2, 1) : -1;
}

static void program(uint64_t address, uint8_t value)
{
	poke(address, 0x10);
	poke(address, value);
	poke(address, 0xff);
}

static void the_flash_takes_commands_in_its_store_alone(UNUSED void **state)
{
	uint64_t block = IMAGE_BASE + 2 * PAGE_SIZE;

	boot(FIRMWARE_UEFI);
	assert_int_equal(access_at(block), NESTED_READ);
	assert_int_equal(access_at(IMAGE_BASE + STORE_SIZE), NESTED_EXECUTE);
	poke(block, 0x50);
	poke(block, 0x70);
	assert_int_equal(peek(block, 1), 0);
	assert_int_equal(access_at(block), -1);
	program(block + 5, 0x12);
	program(block + PAGE_SIZE, 0x34);
	assert_int_equal(peek(block + 4, 2), 0x12ff);
	assert_int_equal(access_at(block), NESTED_READ);

	poke(block, 0x20);
	poke(block, 0x21);
	assert_int_equal(peek(block, 1), 0xb0);
	poke(block + 9, 0x20);
	poke(block + 9, 0xd0);
	poke(block, 0xff);
	assert_int_equal(peek(block + 5, 1), 0xff);
	assert_int_equal(peek(block + PAGE_SIZE, 1), 0x34);

	program(IMAGE_BASE + STORE_SIZE, 0);
	poke(block, 0x10);
	bus_write(&pc.vm.mmio, IMAGE_BASE + STORE_SIZE - 1, 8, 0);
	assert_int_equal(peek(IMAGE_BASE + STORE_SIZE, 1), IMAGE_CODE_BYTE);
}

static void variables_last_through_a_reboot_and_no_longer(UNUSED void **state)
{
	uint64_t address = IMAGE_BASE + STORE_SIZE - 1;

	boot(FIRMWARE_UEFI);
	assert_int_equal(peek(IMAGE_BASE + FIRST_VARIABLE, 3), 0x3f55aa);
	assert_int_equal(peek(IMAGE_BASE + FIRST_VARIABLE + 60, 4), 'B' | 'o' << 16);
	program(address, 0x42);
	poke(address, 0x70);
	boot(FIRMWARE_UEFI);
	assert_int_equal(peek(address, 1), 0x42);
	assert_int_equal(pc.image[STORE_SIZE - 1], 0xff);
	pc_destroy();
	boot(FIRMWARE_UEFI);
	assert_int_equal(peek(address, 1), 0xff);
}

static void a_store_that_is_used_or_damaged_gets_no_boot_entries(UNUSED void **state)
{
	static const struct {
		size_t offset;
		uint16_t value;
	} changes[] = {{FIRST_VARIABLE, 0x55aa}, {48, 0xfff0}, {72, 0}, {88, 40}, {90, 1}};

	for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
		pc_make_image();
		memcpy(pc.image + changes[i].offset, &changes[i].value, 2);
		boot(FIRMWARE_UEFI);
		assert_memory_equal(pc.vm.memory.rom.data, pc.image, IMAGE_SIZE);
		pc_destroy();
	}
}

static void refused(enum firmware firmware, uint64_t memory, const char *reason)
{
	assert_true(pc_create(firmware, memory));
	assert_false(pc_load());
	assert_contains(pc.error.text, reason);
	pc_destroy();
	pc_make_image();
}

static void unfit_firmware_is_refused_in_words(UNUSED void **state)
{
	refused(FIRMWARE_UEFI, 32 * MIB, "needs 64 MiB");
	kernel_module("firmware/bios")->size = 0;
	refused(FIRMWARE_BIOS, MEMORY, "firmware/bios must be a multiple of 64 KiB, up to 256 KiB");
	kernel_module("firmware/bios")->size = 2 * MIB;
	refused(FIRMWARE_BIOS, MEMORY, "up to 256 KiB");
	kernel_module("firmware/uefi")->size = IMAGE_SIZE - 1;
	refused(FIRMWARE_UEFI, MEMORY, "multiple of 64 KiB");
	pc.image[16] = 0;
	refused(FIRMWARE_UEFI, MEMORY, "variables and code in one file");
	pc.image[34] = 2;
	refused(FIRMWARE_UEFI, MEMORY, "variables and code in one file");
}

static void each_failed_allocation_is_an_error_and_leaks_nothing(UNUSED void **state)
{
	bool loaded = false;

	for (unsigned nth = 1; !loaded; nth++) {
		assert_true(pc_create(FIRMWARE_BIOS, 2 * MIB));
		fake_memory_fail_at(nth);
		loaded = pc_load();
		assert_int_not_equal(loaded, fake_memory_has_failed());
		fake_memory_fail_at(0);
		pc_destroy();
		assert_int_equal(fake_memory_used(), 0);
	}
	assert_contains(pc.error.text, "not enough memory");
}

#define pc_test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		pc_test(a_guest_with_a_kernel_has_none_of_it),
		pc_test(a_bios_starts_at_the_reset_vector_and_is_also_below_a_megabyte),
		pc_test(fw_cfg_reads_by_port_and_by_dma_and_pads_with_zeros),
		pc_test(fw_cfg_refuses_writes_and_transfers_that_leave_memory),
		pc_test(fw_cfg_takes_no_more_than_it_has_room_for),
		pc_test(the_memory_map_has_the_ram_above_the_gap),
		pc_test(the_table_loader_leaves_whole_tables_wherever_they_go),
		pc_test(the_cdrom_boots_after_the_disks),
		pc_test(bars_wait_for_firmware_and_stay_below_4_gib),
		pc_test(the_flash_takes_commands_in_its_store_alone),
		pc_test(variables_last_through_a_reboot_and_no_longer),
		pc_test(a_store_that_is_used_or_damaged_gets_no_boot_entries),
		pc_test(unfit_firmware_is_refused_in_words),
		pc_test(each_failed_allocation_is_an_error_and_leaks_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
