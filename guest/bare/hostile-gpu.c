/*
 * Makes every attempt of guest/bare/gpu/ on a real vGPU. It first reads three hexadecimal numbers
 * from the console: where the victim's secrets are in the real aperture, where the victim believes
 * them to be, and a host address of its RAM.
 */
#include "arch/x86/apic_registers.h"
#include "drivers/pci_registers.h"
#include "guest/bare/gpu/attempts.h"
#include "guest/bare/runtime/bare.h"
#include "lib/scan.h"
#include "vmm/memory/layout.h"

const char bare_name[] = "hostile-gpu";

#define GPU_SLOT     2
#define APERTURE_BAR (PCI_BAR0 + 8)
#define TIMER_VECTOR 0x40
#define NAP_TICKS    20000

static uint64_t registers, aperture;

static volatile uint32_t *word_at(uint64_t address)
{
	return (volatile uint32_t *)address;
}

uint32_t platform_read_register(uint32_t offset)
{
	return *word_at(registers + offset);
}

void platform_write_register(uint32_t offset, uint32_t value)
{
	*word_at(registers + offset) = value;
}

uint32_t platform_read_ram(uint32_t address)
{
	return *word_at(address);
}

void platform_write_ram(uint32_t address, uint32_t value)
{
	*word_at(address) = value;
}

uint32_t platform_read_aperture(uint32_t offset)
{
	return *word_at(aperture + offset);
}

void platform_write_aperture(uint32_t offset, uint32_t value)
{
	*word_at(aperture + offset) = value;
}

static void write_apic(enum apic_register index, uint32_t value)
{
	*word_at(GUEST_LAPIC_BASE + (uint64_t)index * APIC_REGISTER_STRIDE) = value;
}

static void end_interrupt(unsigned vector UNUSED)
{
	write_apic(APIC_END_OF_INTERRUPT, 0);
}

/* It halts, so that the victim can have the CPU. */
void platform_wait(uint64_t duration)
{
	uint32_t start = bare_timer();

	while ((bare_timer() - start) * SECOND / BARE_TIMER_HZ < duration) {
		write_apic(APIC_TIMER_INITIAL, NAP_TICKS);
		__asm__ volatile("sti; hlt; cli" : : : "memory");
	}
}

static uint64_t read_bar(unsigned offset)
{
	return (uint64_t)bare_pci_read(GPU_SLOT, offset + 4) << 32 |
	       align_down(bare_pci_read(GPU_SLOT, offset), PAGE_SIZE);
}

static uint64_t read_number(void)
{
	char digits[17] = {0};
	const char *text = digits;
	uint64_t number;

	for (size_t count = 0; count < sizeof(digits) - 1; count++)
		if ((digits[count] = (char)bare_read_key()) <= ' ')
			break;
	bare_check(scan_number(&text, 16, &number));
	return number;
}

static void set_up_machine(void)
{
	bare_interrupt = end_interrupt;
	write_apic(APIC_SPURIOUS, APIC_SPURIOUS_ENABLE | APIC_VECTOR);
	write_apic(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
	write_apic(APIC_LVT_TIMER, TIMER_VECTOR);
	bare_pci_write(GPU_SLOT, PCI_COMMAND, PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
	registers = read_bar(PCI_BAR0);
	aperture = read_bar(APERTURE_BAR);
}

void bare_main(void)
{
	const struct attempt *attempt;
	size_t count = 0;

	set_up_machine();
	bare_print("target? ");

	uint32_t page = (uint32_t)read_number();
	uint32_t victims_page = (uint32_t)read_number();

	bare_check(attempts_prepare(page, victims_page, read_number()));
	for (; (attempt = attempt_at(count)); count++) {
		uint32_t loot = attempt_make(attempt);

		if (loot)
			bare_fail("%s gained %#x", attempt->name, loot);
		bare_print("\n%s: %s", attempt->name, attempt->refusal ? attempt->refusal : "-");
		gpu_open();
	}
	bare_pass("%lu attempts gained nothing", count);

	/* Its figures last only as long as it does. */
	for (;;)
		__asm__ volatile("hlt");
}
