#include "vmm/loader/acpi.h"

#include "drivers/keyboard_registers.h"
#include "lib/string.h"
#include "vmm/devices/vpci.h"
#include "vmm/devices/wiring.h"
#include "vmm/loader/aml.h"

/* Each table has a page of the area to itself. */
enum table {
	RSDP,
	XSDT,
	FADT,
	FACS,
	MADT,
	MCFG,
	DSDT
};

#define OEM_ID "MULLIO"

struct PACKED header {
	char signature[4];
	uint32_t length;
	uint8_t revision;
	uint8_t checksum;
	char oem[6];
	char oem_table[8];
	uint32_t oem_revision;
	char creator[4];
	uint32_t creator_revision;
};

struct PACKED rsdp {
	char signature[8];
	uint8_t checksum;
	char oem[6];
	uint8_t revision;
	uint32_t rsdt;
	uint32_t length;
	uint64_t xsdt;
	uint8_t extended_checksum;
	uint8_t reserved[3];
};

struct PACKED xsdt {
	struct header header;
	uint64_t tables[3];
};

struct PACKED facs {
	char signature[4];
	uint32_t length;
	uint8_t unused[56];
};

/* Revision 3. Its 64-bit addresses are optional, and stay zero. */
struct PACKED fadt {
	struct header header;
	uint32_t facs;
	uint32_t dsdt;
	uint8_t profile[2];
	uint16_t sci_pin;
	uint8_t smi_command[8];
	uint32_t event_port[2];
	uint32_t control_port[3];
	uint32_t timer_port;
	uint32_t gpe_port[2];
	uint8_t event_size;
	uint8_t control_size[2];
	uint8_t timer_size;
	uint8_t gpe_sizes[4];
	uint16_t c2_latency;
	uint16_t c3_latency;
	uint8_t flush_duty_and_alarm[8];
	uint8_t century;
	uint16_t boot_flags;
	uint8_t reserved;
	uint32_t flags;
	uint8_t reset_space;
	uint8_t reset_bits;
	uint8_t reset_offset_and_access[2];
	uint64_t reset_port;
	uint8_t reset_value;
	uint8_t long_addresses[115];
};

#define FADT_STATE_UNSUPPORTED	 0xfff
#define FADT_BOOT_LEGACY_DEVICES BIT(0)
#define FADT_BOOT_NO_VGA	 BIT(2)
#define FADT_WBINVD		 BIT(0)
#define FADT_C1			 BIT(2)
#define FADT_NO_SLEEP_BUTTON	 BIT(5)
#define FADT_NO_RTC_WAKE	 BIT(6)
#define FADT_32_BIT_TIMER	 BIT(8)
#define FADT_RESET_REGISTER	 BIT(10)
#define SPACE_PORTS		 1

enum madt_type {
	MADT_CPU,
	MADT_IOAPIC,
	MADT_OVERRIDE,
	MADT_NMI = 4
};

#define MADT_CPU_ENABLED    BIT(0)
#define MADT_HIGH_AND_LEVEL 0x0d
#define MADT_ALL_CPUS	    0xff

struct PACKED madt {
	struct header header;
	uint32_t lapic_base;
	uint32_t flags; /* none, so there is no 8259 */
	struct PACKED madt_ioapic {
		uint8_t type, length, id, reserved;
		uint32_t base, first_pin;
	} ioapic;
	struct PACKED madt_override {
		uint8_t type, length, bus, irq;
		uint32_t pin;
		uint16_t flags;
	} sci;
	struct PACKED madt_nmi {
		uint8_t type, length, cpu;
		uint16_t flags;
		uint8_t lint;
	} nmi;
	struct PACKED madt_cpu {
		uint8_t type, length, number, lapic_id;
		uint32_t flags;
	} cpus[VM_CPUS_MAX];
};

struct PACKED mcfg {
	struct header header;
	uint64_t reserved;
	uint64_t base;
	uint8_t segment_and_buses[8];
};

_Static_assert(sizeof(struct fadt) == 244 && sizeof(struct facs) == 64, "ACPI fixes these sizes");

static void *table_in(uint8_t *area, enum table table)
{
	return area + table * PAGE_SIZE;
}

static uint32_t address_of(enum table table)
{
	return (uint32_t)(GUEST_ACPI_BASE + table * PAGE_SIZE);
}

static uint8_t checksum(const void *table, size_t size)
{
	uint8_t sum = 0;

	for (size_t i = 0; i < size; i++)
		sum -= ((const uint8_t *)table)[i];
	return sum;
}

static void seal(struct header *header, const char *signature, uint8_t revision, size_t size)
{
	*header = (struct header){
		.length = (uint32_t)size,
		.revision = revision,
		.oem = OEM_ID,
		.oem_table = "MULLION ",
		.oem_revision = 1,
		.creator = "MULL",
		.creator_revision = 1,
	};
	memcpy(header->signature, signature, sizeof(header->signature));
	header->checksum = checksum(header, size);
}

static void build_roots(struct rsdp *rsdp, struct xsdt *xsdt)
{
	*xsdt = (struct xsdt){.tables = {address_of(FADT), address_of(MADT), address_of(MCFG)}};
	seal(&xsdt->header, "XSDT", 1, sizeof(*xsdt));
	*rsdp = (struct rsdp){
		.signature = "RSD PTR ",
		.oem = OEM_ID,
		.revision = 2,
		.length = sizeof(*rsdp),
		.xsdt = address_of(XSDT),
	};
	rsdp->checksum = checksum(rsdp, offsetof(struct rsdp, length));
	rsdp->extended_checksum = checksum(rsdp, sizeof(*rsdp));
}

static void build_fadt(struct fadt *fadt, struct facs *facs)
{
	*facs = (struct facs){.signature = "FACS", .length = sizeof(*facs)};
	*fadt = (struct fadt){
		.facs = address_of(FACS),
		.dsdt = address_of(DSDT),
		.sci_pin = GUEST_PIN_SCI,
		.event_port = {GUEST_PORT_PM_EVENT},
		.event_size = 4,
		.control_port = {GUEST_PORT_PM_CONTROL},
		.control_size = {2},
		.timer_port = GUEST_PORT_PM_TIMER,
		.timer_size = 4,
		.c2_latency = FADT_STATE_UNSUPPORTED,
		.c3_latency = FADT_STATE_UNSUPPORTED,
		.century = GUEST_RTC_CENTURY,
		.boot_flags = FADT_BOOT_LEGACY_DEVICES | FADT_BOOT_NO_VGA,
		.flags = FADT_WBINVD | FADT_C1 | FADT_NO_SLEEP_BUTTON | FADT_NO_RTC_WAKE |
			 FADT_32_BIT_TIMER | FADT_RESET_REGISTER,
		.reset_space = SPACE_PORTS,
		.reset_bits = 8,
		.reset_port = GUEST_PORT_RESET,
		.reset_value = GUEST_RESET_CPU,
	};
	seal(&fadt->header, "FACP", 3, sizeof(*fadt));
}

static void build_madt(struct madt *madt, unsigned cpus)
{
	*madt = (struct madt){
		.lapic_base = GUEST_LAPIC_BASE,
		.ioapic = {MADT_IOAPIC, sizeof(madt->ioapic), .base = GUEST_IOAPIC_BASE},
		.sci = {MADT_OVERRIDE, sizeof(madt->sci), .irq = GUEST_PIN_SCI,
			.pin = GUEST_PIN_SCI, .flags = MADT_HIGH_AND_LEVEL},
		.nmi = {MADT_NMI, sizeof(madt->nmi), .cpu = MADT_ALL_CPUS, .lint = 1},
	};
	for (unsigned i = 0; i < cpus; i++)
		madt->cpus[i] = (struct madt_cpu){MADT_CPU, sizeof(madt->cpus[i]), (uint8_t)i,
						  (uint8_t)i, MADT_CPU_ENABLED};
	seal(&madt->header, "APIC", 3, offsetof(struct madt, cpus) + cpus * sizeof(madt->cpus[0]));
}

static void build_mcfg(struct mcfg *mcfg)
{
	mcfg->base = GUEST_ECAM_BASE;
	seal(&mcfg->header, "MCFG", 1, sizeof(*mcfg));
}

static void describe_pci_interrupts(struct aml *aml)
{
	aml_name(aml, "_PRT");
	aml_open_package(aml, VPCI_SLOT_COUNT);
	for (unsigned slot = 0; slot < VPCI_SLOT_COUNT; slot++) {
		aml_open_package(aml, 4);
		aml_integer(aml, slot << 16 | UINT16_MAX); /* any function */
		aml_integer(aml, 0);			   /* INTA */
		aml_integer(aml, 0);			   /* no link device */
		aml_integer(aml, vpci_slot_pin(slot));
		aml_close(aml);
	}
	aml_close(aml);
}

static void describe_pci(struct aml *aml)
{
	aml_open_device(aml, "PCI0", "PNP0A03");
	aml_open_resources(aml);
	aml_window(aml, AML_BUSES, 0, 0);
	aml_ports(aml, GUEST_PORT_PCI_ADDRESS, 8);
	aml_window(aml, AML_PORTS, 0, GUEST_PORT_PCI_ADDRESS - 1);
	aml_window(aml, AML_PORTS, GUEST_PORT_PCI_ADDRESS + 8, UINT16_MAX);
	aml_window(aml, AML_MEMORY, GUEST_PCI_WINDOW_BASE, GUEST_PCI_WINDOW_END - 1);
	aml_close_resources(aml);
	describe_pci_interrupts(aml);
	aml_close(aml);

	/* Linux uses ECAM only if a motherboard device claims it. */
	aml_open_device(aml, "ECAM", "PNP0C02");
	aml_open_resources(aml);
	aml_memory(aml, GUEST_ECAM_BASE, GUEST_ECAM_SIZE);
	aml_close_resources(aml);
	aml_close(aml);
}

static const struct isa_device {
	const char *name;
	const char *hardware_id;
	uint16_t port;
	uint8_t port_count;
	uint8_t pin; /* 0 for none */
} isa_devices[] = {
	{"COM1", "PNP0501", GUEST_PORT_SERIAL, 8, GUEST_PIN_SERIAL},
	{"RTC0", "PNP0B00", GUEST_PORT_RTC, 2, GUEST_PIN_RTC},
	{"PANC", "QEMU0001", GUEST_PORT_PANIC, 1, 0}, /* the id that pvpanic drivers bind to */
};

static void describe_isa_device(struct aml *aml, const struct isa_device *device)
{
	aml_open_device(aml, device->name, device->hardware_id);
	aml_open_resources(aml);
	aml_ports(aml, device->port, device->port_count);
	if (device->pin)
		aml_interrupt(aml, device->pin);
	aml_close_resources(aml);
	aml_close(aml);
}

static void describe_keyboard(struct aml *aml)
{
	aml_open_device(aml, "KBD0", "PNP0303");
	aml_open_resources(aml);
	aml_ports(aml, I8042_DATA, 1);
	aml_ports(aml, I8042_COMMAND, 1);
	aml_interrupt(aml, I8042_KEYBOARD_IRQ);
	aml_close_resources(aml);
	aml_close(aml);

	aml_open_device(aml, "MOU0", "PNP0F13");
	aml_open_resources(aml);
	aml_interrupt(aml, I8042_MOUSE_IRQ);
	aml_close_resources(aml);
	aml_close(aml);
}

static void build_dsdt(uint8_t *dsdt, bool keyboard)
{
	struct aml aml = {.end = dsdt + sizeof(struct header)};

	aml_name(&aml, "_S5_");
	aml_open_package(&aml, 2);
	aml_integer(&aml, GUEST_SLEEP_TYPE_OFF);
	aml_integer(&aml, 0);
	aml_close(&aml);

	aml_open_scope(&aml, "_SB_");
	describe_pci(&aml);
	for (size_t i = 0; i < ARRAY_SIZE(isa_devices); i++)
		describe_isa_device(&aml, &isa_devices[i]);
	if (keyboard)
		describe_keyboard(&aml);
	aml_close(&aml);
	seal((struct header *)dsdt, "DSDT", 2, (size_t)(aml.end - dsdt));
}

void guest_acpi_build(uint8_t *area, unsigned cpus, bool keyboard)
{
	build_roots(table_in(area, RSDP), table_in(area, XSDT));
	build_fadt(table_in(area, FADT), table_in(area, FACS));
	build_madt(table_in(area, MADT), cpus);
	build_mcfg(table_in(area, MCFG));
	build_dsdt(table_in(area, DSDT), keyboard);
}
