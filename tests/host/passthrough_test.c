#include "tests/host/passthrough_rig.h"

static uint64_t peek(uint64_t address, unsigned size)
{
	return bus_read(&desk.vm.mmio, address, size) & byte_mask(size);
}

static void poke(uint64_t address, unsigned size, uint64_t value)
{
	bus_write(&desk.vm.mmio, address, size, value);
}

#define CONFIG(offset) (GUEST_ECAM_BASE + (VPCI_SLOT_FIRST_FREE << 15) + (offset))

static uint64_t guest_bar(unsigned index)
{
	return align_down(peek(CONFIG(PCI_BAR0 + 4 * index), 4), 16);
}

static uint64_t mapped_at(uint64_t address)
{
	return page_table_entry(&desk.vm.memory.table.pages, address) & PAGE_ENTRY_ADDRESS;
}

static void dma_reaches_the_guests_ram_while_it_runs(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	assert_int_equal(card->resets, 1);
	assert_false(card->config[PCI_COMMAND] & PCI_COMMAND_MASTER);
	poke(CONFIG(PCI_COMMAND), 2, DMA_COMMAND);
	assert_true(card->config[PCI_COMMAND] & PCI_COMMAND_MASTER);
	assert_int_equal(fake_vtd_write(CARD, 3 * MIB),
			 memory_to_hpa(guest_memory_at(&desk.vm.memory, GPA(3 * MIB))).raw);
	assert_int_equal(fake_vtd_write(CARD, 4 * MIB), FAKE_VTD_BLOCKED);

	assert_false(start(&other, CARD));
	assert_contains(error.text, "is in use by desk");
	assert_true(card->resets == 1 && card->config[PCI_COMMAND] == DMA_COMMAND);

	stop(&desk);
	assert_int_equal(fake_pci_get(card, PCI_COMMAND, 2), PCI_COMMAND_NO_INTX);
	assert_int_equal(fake_vtd_write(CARD, 3 * MIB), FAKE_VTD_BLOCKED);
	assert_true(start(&other, CARD));
	assert_int_equal(card->resets, 2);
}

static void a_reset_holds_nobody_up_and_is_never_left_halfway(UNUSED void **state)
{
	uint64_t began = time_now();

	prepare(&desk, CARD);
	prepare(&other, CARD);
	while (!card->resets)
		assert_int_not_equal(passthrough_create(&desk.passthrough, &desk.bus, &error),
				     STEP_FAILED);
	assert_int_equal(passthrough_create(&other.passthrough, &other.bus, &error), STEP_WAIT);
	assert_false(passthrough_quiesce(desk.passthrough));
	assert_int_equal(time_now(), began);
	stop(&desk);
	assert_int_equal(pci_read_bar(CARD, 0).base, BIG_BAR);
	assert_true(start(&other, CARD));
}

static void bars_are_mapped_but_for_the_table_and_shared_pages(UNUSED void **state)
{
	assert_true(start(&desk, CARD));

	uint64_t base = guest_bar(0);

	assert_int_equal(mapped_at(base), BIG_BAR);
	assert_int_equal(mapped_at(base + PAGE_SIZE), 0);
	assert_int_equal(mapped_at(base + 3 * PAGE_SIZE), BIG_BAR + 3 * PAGE_SIZE);
	poke(base + TABLE - 4, 4, 7);
	assert_int_equal(big[TABLE / 4 - 1], 7);

	assert_int_equal(guest_bar(2), 0);
	assert_int_equal(mapped_at(guest_bar(3)), 0);
	assert_int_equal(fake_machine_logged("slow"), 0);
	poke(guest_bar(3) + SMALL_SIZE - 4, 4, 9);
	assert_int_equal(peek(guest_bar(3) + SMALL_SIZE - 4, 4), 9);
	poke(guest_bar(3) + SMALL_SIZE, 4, 9);
	assert_int_equal(peek(guest_bar(3) + SMALL_SIZE - 2, 4), UINT32_MAX);

	poke(CONFIG(PCI_BAR0), 4, base + MIB);
	assert_int_equal(mapped_at(base), 0);
	assert_int_equal(mapped_at(base + MIB), BIG_BAR);
}

static void only_the_devices_own_registers_can_be_changed(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	assert_int_equal(peek(CONFIG(PCI_VENDOR_ID), 4), 0x12348086);
	assert_false(peek(CONFIG(FAKE_PCI_EXPRESS + PCI_EXPRESS_ABILITIES), 4) &
		     PCI_EXPRESS_CAN_RESET);
	assert_int_equal(peek(CONFIG(MSI + PCI_MSI_ADDRESS), 4), 0);

	struct fake_function before = *card;

	for (unsigned size = 1; size <= 4; size *= 2) {
		for (unsigned offset = 0; offset < 2 * PCI_CONFIG_SIZE; offset++) {
			poke(CONFIG(offset), size, UINT32_MAX);
			poke(CONFIG(offset), size, 0);
			assert_memory_equal(card->config, before.config, sizeof(before.config));
		}
	}
	assert_int_equal(card->resets, 1);

	poke(CONFIG(OWN_CONFIG), 4, 0x44332211);
	assert_int_equal(fake_pci_get(card, OWN_CONFIG, 4), 0x332211);
	card->config[OWN_CONFIG + 3] = 0x55;
	assert_int_equal(peek(CONFIG(OWN_CONFIG + 2), 2), 0x5533);
}

static void no_write_reaches_the_real_msix_table(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	assert_int_equal(peek(CONFIG(MSIX + PCI_MSIX_CONTROL), 2), 15);
	for (unsigned size = 1; size <= 8; size *= 2) {
		for (unsigned at = TABLE - 8; at < TABLE + 16 * MSIX_COUNT + 8; at++) {
			poke(guest_bar(0) + at, size, 0xabababababababab);
			assert_null(memchr(&big[TABLE / 4], 0xab, 16 * MSIX_COUNT));
		}
	}
	assert_int_equal(big[TABLE / 4 + 4 * 16 + 3], 1);
}

static bool send_msix(unsigned index)
{
	const uint32_t *entry = &big[TABLE / 4 + 4 * index];

	return fake_vtd_interrupt(CARD, entry[0], entry[2]);
}

static void msix_goes_where_the_guest_says_and_waits_while_masked(UNUSED void **state)
{
	assert_true(start(&desk, CARD));

	uint64_t entry = guest_bar(0) + TABLE + 3 * 16;

	poke(CONFIG(MSIX + PCI_MSIX_CONTROL), 2, MSIX_ON);
	assert_true(fake_pci_get(card, MSIX + PCI_MSIX_CONTROL, 2) & MSIX_ON);
	poke(entry, 8, GUEST_MSI);
	poke(entry + 8, 8, 0x41);
	assert_int_equal(peek(entry, 4), GUEST_MSI);
	assert_true(send_msix(3));
	assert_true(sent_count == 1 && sent_data == 0x41);

	poke(entry + 12, 4, 1);
	assert_int_equal(big[TABLE / 4 + 4 * 3 + 3], 1);
	send_msix(3);
	poke(entry + 8, 4, 0x42);
	poke(CONFIG(MSIX + PCI_MSIX_CONTROL), 2, MSIX_ON | PCI_MSIX_CONTROL_MASK);
	poke(entry + 12, 4, 0);
	assert_int_equal(sent_count, 1);
	poke(CONFIG(MSIX + PCI_MSIX_CONTROL), 2, MSIX_ON);
	assert_true(sent_count == 2 && sent_data == 0x42);

	stop(&desk);
	assert_false(send_msix(3));
}

static bool send_msi(UNUSED unsigned index)
{
	return fake_vtd_interrupt(CARD, fake_pci_get(card, MSI + PCI_MSI_ADDRESS, 4),
				  fake_pci_get(card, MSI + PCI_MSI_ADDRESS + 8, 2));
}

static void start_with_msi(void)
{
	assert_true(start(&desk, CARD));
	poke(CONFIG(PCI_COMMAND), 2, DMA_COMMAND);
	poke(CONFIG(MSI + PCI_MSI_ADDRESS), 4, GUEST_MSI);
	poke(CONFIG(MSI + PCI_MSI_ADDRESS + 4), 2, 0x51);
	poke(CONFIG(MSI + PCI_MSI_CONTROL), 2, PCI_MSI_CONTROL_ENABLE);
}

static void msi_goes_where_the_guest_says(UNUSED void **state)
{
	start_with_msi();
	assert_true(card->config[MSI + PCI_MSI_CONTROL] & PCI_MSI_CONTROL_ENABLE);
	assert_true(fake_pci_get(card, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX);
	assert_true(send_msi(0));
	assert_true(sent_count == 1 && sent_data == 0x51);
}

static void end_interrupt(void)
{
	passthrough_end_of_interrupt(desk.passthrough);
	vioapic_end_of_interrupt(&desk.ioapic, 0x61);
}

static void intx_follows_the_devices_level(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	poke(GUEST_IOAPIC_BASE, 4, 0x10 + 2 * peek(CONFIG(PCI_INTERRUPT_LINE), 1));
	poke(GUEST_IOAPIC_BASE + 0x10, 4, BIT(15) | 0x61);

	card->config[PCI_STATUS] |= PCI_STATUS_INTX;
	fake_irq_raise((uint8_t)fake_ioapic_entries[20]);
	assert_true(sent_count == 1 && (uint8_t)sent_data == 0x61);
	assert_true(fake_pci_get(card, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX);
	end_interrupt();
	assert_int_equal(sent_count, 2);

	card->config[PCI_STATUS] &= (uint8_t)~PCI_STATUS_INTX;
	end_interrupt();
	assert_int_equal(sent_count, 2);
	assert_false(fake_pci_get(card, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX);
}

static void assert_refused(uint16_t address, const char *cause)
{
	assert_false(start(&desk, address));
	assert_contains(error.text, cause);
}

static void refusals_name_the_device_and_the_cause(UNUSED void **state)
{
	fake_pci_add(CONSOLE, 0x0700);
	fake_pci_add(PCI_ADDRESS(0, 31, 0), PCI_CLASS_ISA_BRIDGE);
	fake_pci_add(PCI_ADDRESS(0, 31, 2), 0x0101);
	fake_pci_add(PCI_ADDRESS(0, 31, 3), PCI_CLASS_SMBUS);
	fake_pci_add_bridge(PCI_ADDRESS(0, 30, 0), FAKE_CONVENTIONAL_BRIDGE, 1, 1);
	fake_pci_add(PCI_ADDRESS(1, 4, 0), 0x0200);
	assert_refused(FAKE_VTD_GPU, "00:02.0 is the GPU");
	assert_refused(CONSOLE, "00:16.0 is the console's serial port");
	assert_refused(PCI_ADDRESS(0, 9, 0), "00:09.0 is not in this machine");
	assert_refused(PCI_ADDRESS(0, 31, 0), "is a bridge");
	assert_refused(PCI_ADDRESS(0, 31, 2), "has no memory BAR");
	assert_refused(PCI_ADDRESS(0, 31, 3), "SMBus");
	assert_refused(PCI_ADDRESS(1, 4, 0), "behind a conventional PCI bridge");

	fake_pci_set(card, MSIX + PCI_MSIX_TABLE, 4, BIG_SIZE - 16, 0);
	assert_refused(CARD, "outside its BARs");
	fake_pci_set(card, MSIX + PCI_MSIX_TABLE, 4, 7, 0);
	assert_refused(CARD, "outside its BARs");
	fake_pci_set(card, PCI_COMMAND, 2, 0, DMA_COMMAND);
	assert_refused(CARD, "interrupt line that it shares");
	fake_pci_add_bar(card, 4, 0, MIB);
	assert_refused(CARD, "BAR 4 of PCI device 00:19.0 was given no free address");
	fake_pci_add_bar(card, 4, FAKE_RAM_BASE | PCI_BAR_WIDE, MIB);
	assert_refused(CARD, "was given no free address");

	card->resets = 0;
	fake_pci_add(CARD + 1, 0x0200);
	assert_refused(CARD, "00:19.0 cannot be isolated from 00:19.1");
	assert_int_equal(card->resets, 0);
}

static void a_device_with_no_reset_keeps_to_one_guest(UNUSED void **state)
{
	fake_pci_add_bar(fake_pci_add(PCI_ADDRESS(0, 7, 0), 0x0106), 5, SMALL_BAR, SMALL_SIZE);
	assert_true(start(&other, PCI_ADDRESS(0, 7, 0)));
	stop(&other);
	assert_refused(PCI_ADDRESS(0, 7, 0), "has no reset, so it stays with other");
	assert_true(start(&other, PCI_ADDRESS(0, 7, 0)));
}

static void ignore(UNUSED void *context)
{
}

static void vectors_come_back_and_can_run_out(UNUSED void **state)
{
	for (unsigned round = 0; round < 200; round++) {
		assert_true(start(&desk, CARD));
		stop(&desk);
	}
	while (irq_alloc(ignore, NULL))
		continue;
	assert_refused(CARD, "no interrupt vector is left");
}

static void each_failed_allocation_leaks_nothing(UNUSED void **state)
{
	unsigned refusals = 0;

	/* The guest's own tables for the PCI window stay until its memory goes. */
	give_ram_back(&desk.vm.memory);

	uint64_t used = fake_memory_used();

	for (unsigned nth = 1; nth == 1 || fake_memory_has_failed(); nth++) {
		fake_memory_fail_at(0);
		add_guest(&desk, "desk");
		fake_memory_fail_at(nth);
		if (start(&desk, CARD)) {
			poke(guest_bar(0), 4, nth);
			assert_int_equal(big[0], nth);
		} else {
			assert_contains(error.text, "no memory");
			refusals++;
		}
		stop(&desk);
		give_ram_back(&desk.vm.memory);
		assert_int_equal(fake_memory_used(), used);
	}
	assert_in_range(refusals, 6, 20);
}

/* Tries every 5 us for 0.1 s, and counts the tries that interrupt the host. */
static unsigned flood(bool (*send)(unsigned index))
{
	unsigned landed = 0;

	for (uint64_t end = time_now() + 100 * MSEC, tries = 0; time_now() < end; tries++) {
		landed += send(tries % 16);
		fake_time_advance(5 * USEC);
	}
	return landed;
}

static void a_flood_of_messages_is_held_to_a_rate(UNUSED void **state)
{
	start_with_msi();
	for (unsigned i = 0; i < 1000; i++) {
		assert_true(send_msi(0));
		fake_time_advance(50 * USEC);
	}
	assert_int_equal(fake_machine_logged("merged"), 0);
	assert_in_range(flood(send_msi), 1500, 2050);
	assert_int_equal(fake_machine_logged("desk: its devices interrupt so often"), 1);
	assert_false(fake_vtd_serve_faults());
}

static void all_vectors_share_one_rate(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	for (unsigned index = 0; index < 16; index++)
		poke(guest_bar(0) + TABLE + index * 16 + 12, 4, 0);
	assert_in_range(flood(send_msix), 1000, 2050);
}

static void slow_interrupts_are_charged_their_time(UNUSED void **state)
{
	start_with_msi();
	sending_time = 100 * USEC;
	flood(send_msi);
	assert_in_range(sent_count * sending_time, 4 * MSEC, 100 * MSEC / 20 + 3 * sending_time);
}

static bool pulse_intx(UNUSED unsigned index)
{
	bool heard = !(fake_pci_get(card, PCI_COMMAND, 2) & PCI_COMMAND_NO_INTX);

	card->config[PCI_STATUS] |= PCI_STATUS_INTX;
	if (heard)
		fake_irq_raise((uint8_t)fake_ioapic_entries[20]);
	card->config[PCI_STATUS] &= (uint8_t)~PCI_STATUS_INTX;
	end_interrupt();
	poke(CONFIG(PCI_COMMAND), 2, DMA_COMMAND);
	return heard;
}

static void a_flood_on_the_wire_is_held_to_the_rate(UNUSED void **state)
{
	assert_true(start(&desk, CARD));
	assert_in_range(flood(pulse_intx), 1500, 2050);
}

static void a_muted_message_comes_late_but_comes(UNUSED void **state)
{
	start_with_msi();
	for (unsigned i = 0; i < 100; i++)
		send_msi(0);

	unsigned before = sent_count;

	fake_time_advance(3 * MSEC);
	assert_int_equal(sent_count, before + 1);
	assert_true(send_msi(0));

	for (unsigned i = 0; i < 100; i++)
		send_msi(0);
	stop(&desk);
	assert_int_equal(fake_time_next_deadline(), TIME_NEVER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(dma_reaches_the_guests_ram_while_it_runs),
		TEST(a_reset_holds_nobody_up_and_is_never_left_halfway),
		TEST(bars_are_mapped_but_for_the_table_and_shared_pages),
		TEST(only_the_devices_own_registers_can_be_changed),
		TEST(no_write_reaches_the_real_msix_table),
		TEST(msix_goes_where_the_guest_says_and_waits_while_masked),
		TEST(msi_goes_where_the_guest_says),
		TEST(intx_follows_the_devices_level),
		TEST(refusals_name_the_device_and_the_cause),
		TEST(a_device_with_no_reset_keeps_to_one_guest),
		TEST(vectors_come_back_and_can_run_out),
		TEST(each_failed_allocation_leaks_nothing),
		TEST(a_flood_of_messages_is_held_to_a_rate),
		TEST(all_vectors_share_one_rate),
		TEST(slow_interrupts_are_charged_their_time),
		TEST(a_flood_on_the_wire_is_held_to_the_rate),
		TEST(a_muted_message_comes_late_but_comes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
