/* Two guests, and a machine with VT-d and one card. A program includes this once. */
#pragma once

#include "drivers/ioapic.h"
#include "drivers/uart.h"
#include "drivers/usb.h"
#include "drivers/vtd/vtd.h"
#include "tests/host/support/fake_vtd.h"
#include "tests/host/support/steps.h"
#include "tests/host/support/test.h"
#include "vmm/devices/ioapic.h"
#include "vmm/devices/passthrough/passthrough.h"
#include "vmm/devices/wiring.h"

#define CARD	PCI_ADDRESS(0, 25, 0)
#define CONSOLE PCI_ADDRESS(0, 22, 0)

/* The card has a BAR of four pages with the MSI-X table in the second, and a small one. */
#define BIG_BAR	   0xf7c00000
#define BIG_SIZE   (16 * KIB)
#define SMALL_BAR  0xf7d00800
#define SMALL_SIZE 0x400
#define TABLE	   0x1100
#define MSIX_COUNT 32

#define MSI	    0x50
#define MSIX	    0x70
#define OWN_CONFIG  0x90
#define GUEST_MSI   0xfee01000
#define MSIX_ON	    PCI_MSIX_CONTROL_ENABLE
#define DMA_COMMAND (PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER)

struct guest {
	struct vm vm;
	struct vioapic ioapic;
	struct vpci_bus bus;
	struct passthrough *passthrough;
};

static struct guest desk;
static struct guest other;
static struct fake_function *card;
static uint32_t big[BIG_SIZE / 4];
static uint32_t small[SMALL_SIZE / 4];
static struct error error;

static unsigned sent_count;
static uint32_t sent_data;
static uint64_t sending_time;

bool vm_send_interrupt(UNUSED struct vm *vm, UNUSED uint64_t address, uint32_t data)
{
	sent_count++;
	sent_data = data;
	time_delay(sending_time);
	return true;
}

void vm_end(UNUSED struct vm *vm, UNUSED enum vm_ending ending)
{
	fail();
}

bool uart_is_pci_function(uint16_t address)
{
	return address == CONSOLE;
}

static inline void flush(UNUSED struct guest_memory *memory)
{
}

static inline void add_card(void)
{
	card = fake_pci_add(CARD, 0x0200);
	fake_pci_add_bar(card, 0, BIG_BAR | PCI_BAR_WIDE, BIG_SIZE);
	fake_pci_add_bar(card, 2, 0xf080 | PCI_BAR_PORTS, 32);
	fake_pci_add_bar(card, 3, SMALL_BAR, SMALL_SIZE);
	fake_pci_add_express(card, FAKE_ENDPOINT, true);
	fake_pci_add_msi(card, MSI, PCI_MSI_CONTROL_WIDE);
	fake_pci_add_capability(card, MSIX, PCI_CAPABILITY_MSIX);
	fake_pci_set(card, MSIX + PCI_MSIX_CONTROL, 2, MSIX_COUNT - 1, 0xc000);
	fake_pci_set(card, MSIX + PCI_MSIX_TABLE, 4, TABLE, 0);
	fake_pci_add_capability(card, 0x40, PCI_CAPABILITY_POWER);
	fake_pci_set(card, 0x40 + PCI_POWER_CONTROL, 2, 0, PCI_POWER_D3);
	fake_pci_set(card, OWN_CONFIG, 4, 0, 0x00ffffff);
	card->config[PCI_INTERRUPT_PIN] = 2;
	memset(big, 0, sizeof(big));
	fake_memory_add_device(HPA(BIG_BAR), BIG_SIZE, big);
	fake_memory_add_device(HPA(SMALL_BAR), SMALL_SIZE, small);
}

static inline void add_guest(struct guest *guest, const char *name)
{
	give_ram_back(&guest->vm.memory);
	memset(guest, 0, sizeof(*guest));
	memcpy(guest->vm.config.name, name, strlen(name));
	assert_true(take_ram(&guest->vm.memory, 2 * LARGE_PAGE_SIZE, flush, &error));
}

static inline int set_up(void **state)
{
	fake_machine_reset(state);
	fake_vtd_add();
	add_card();
	vtd_init();
	ioapic_init();
	add_guest(&desk, "desk");
	add_guest(&other, "other");
	sent_count = 0;
	sending_time = 0;
	return 0;
}

static inline void stop(struct guest *guest)
{
	while (!passthrough_quiesce(guest->passthrough))
		time_delay(MSEC);
	passthrough_destroy(guest->passthrough);
	guest->passthrough = NULL;
}

static inline void prepare(struct guest *guest, uint16_t address)
{
	guest->vm.config.pci_count = 1;
	guest->vm.config.pci[0] = address;
	bus_init(&guest->vm.ports);
	bus_init(&guest->vm.mmio);
	vioapic_init(&guest->ioapic, &guest->vm);
	vpci_bus_init(&guest->bus, &guest->vm, &guest->ioapic);
}

static inline bool start(struct guest *guest, uint16_t address)
{
	const struct guest_memory *memory = &guest->vm.memory;

	prepare(guest, address);

	bool started = run_steps(passthrough_create(&guest->passthrough, &guest->bus, &error));

	for (size_t i = 0; started && i < memory->chunks_held; i++)
		started = passthrough_map(guest->passthrough, guest_memory_chunk_address(i),
					  memory_to_hpa(memory->chunks[i].host)) ||
			  failure(&error, "no memory to map its RAM");
	if (!started)
		stop(guest);
	return started;
}

#define TEST(name) cmocka_unit_test_setup(name, set_up)
