#include "vmm/loader/acpi.h"

#include "drivers/keyboard_registers.h"
#include "lib/format.h"
#include "vmm/devices/vpci.h"
#include "vmm/devices/wiring.h"
#include "vmm/loader/aml.h"
#include "vmm/loader/table_loader.h"

/* Each table has a page of the area to itself. */
enum table {
	RSDP,
	XSDT,
	FADT,
	FACS,
	MADT,
	MCFG,
	DSDT,
	RSDT, /* only with firmware, since GRUB does not read an XSDT */
	TABLE_COUNT
};

#define OFFSET(table)  ((table)*PAGE_SIZE)
#define ADDRESS(table) (GUEST_ACPI_BASE + OFFSET(table))
#define QWORD(value)   DWORD(value), DWORD(0)

#define OEM_ID "MULLIO"

#define FACS_SIZE 64
#define FADT_SIZE 244

#define FADT_STATE_UNSUPPORTED	 0xfff
#define FADT_BOOT_LEGACY_DEVICES BIT(0)
#define FADT_BOOT_KEYBOARD	 BIT(1)
#define FADT_BOOT_NO_VGA	 BIT(2)
#define FADT_WBINVD		 BIT(0)
#define FADT_C1			 BIT(2)
#define FADT_NO_SLEEP_BUTTON	 BIT(5)
#define FADT_NO_RTC_WAKE	 BIT(6)
#define FADT_32_BIT_TIMER	 BIT(8)

#define MADT_HAS_8259S	    BIT(0)
#define MADT_HIGH_AND_LEVEL 0x0d
#define MADT_NMI_SIZE	    6
#define MADT_ALL_CPUS	    0xff
#define MADT_LINT1	    1

/* Revision 3. Its 64-bit addresses are optional, and stay zero. */
static const struct {
	uint8_t offset, size;
	uint32_t value;
} fadt_fields[] = {
	{FADT_FACS, 4, ADDRESS(FACS)},
	{FADT_DSDT, 4, ADDRESS(DSDT)},
	{FADT_SCI_PIN, 2, GUEST_PIN_SCI},
	{FADT_EVENTS_A, 4, GUEST_PORT_PM_EVENT},
	{FADT_EVENTS_SIZE, 1, 4},
	{FADT_CONTROL_A, 4, GUEST_PORT_PM_CONTROL},
	{FADT_CONTROL_SIZE, 1, 2},
	{FADT_TIMER, 4, GUEST_PORT_PM_TIMER},
	{FADT_TIMER_SIZE, 1, 4},
	{FADT_C2_LATENCY, 2, FADT_STATE_UNSUPPORTED},
	{FADT_C3_LATENCY, 2, FADT_STATE_UNSUPPORTED},
	{FADT_CENTURY, 1, GUEST_RTC_CENTURY},
	{FADT_BOOT_FLAGS, 2, FADT_BOOT_LEGACY_DEVICES | FADT_BOOT_NO_VGA},
	{FADT_FLAGS, 4,
	 FADT_WBINVD | FADT_C1 | FADT_NO_SLEEP_BUTTON | FADT_NO_RTC_WAKE | FADT_32_BIT_TIMER |
		 FADT_HAS_RESET},
	{FADT_RESET, 1, ACPI_SPACE_PORTS},
	{FADT_RESET + ACPI_REGISTER_BITS, 1, 8},
	{FADT_RESET + ACPI_REGISTER_ADDRESS, 4, GUEST_PORT_RESET},
	{FADT_RESET_VALUE, 1, GUEST_RESET_CPU},
};

static const struct isa_device {
	const char *name;
	const char *hardware_id;
	uint16_t ports[2];  /* 0 for none */
	uint8_t port_count; /* at each */
	uint8_t pin;	    /* 0 for none */
	bool is_ps2;
} isa_devices[] = {
	{"COM1", "PNP0501", {GUEST_PORT_SERIAL}, 8, GUEST_PIN_SERIAL, false},
	{"RTC0", "PNP0B00", {GUEST_PORT_RTC}, 2, GUEST_PIN_RTC, false},
	{"PANC", "QEMU0001", {GUEST_PORT_PANIC}, 1, 0, false}, /* pvpanic drivers bind to this id */
	{"KBD0", "PNP0303", {I8042_DATA, I8042_COMMAND}, 1, I8042_KEYBOARD_IRQ, true},
	{"MOU0", "PNP0F13", {0}, 0, I8042_MOUSE_IRQ, true},
};

/* Writes the header: the maker's names and revisions are the same in every table. */
static struct aml begin(uint8_t *table, const char *signature, uint8_t revision)
{
	struct aml aml = {.end = table};

	aml_append(&aml, signature, 4);
	aml_put(&aml, DWORD(0), revision, 0);
	aml_append(&aml, OEM_ID "MULLION ", 6 + 8);
	aml_put(&aml, DWORD(1), 'M', 'U', 'L', 'L', DWORD(1));
	return aml;
}

static void seal(uint8_t *table, const uint8_t *end)
{
	uint32_t length = (uint32_t)(end - table);

	memcpy(table + ACPI_HEADER_LENGTH, &length, sizeof(length));
	table[ACPI_HEADER_CHECKSUM] -= acpi_sum(SPAN(table, length));
}

static void build_roots(uint8_t *rsdp, uint8_t *xsdt)
{
	struct aml aml = {.end = rsdp};

	aml_append(&aml, "RSD PTR \0" OEM_ID, RSDP_REVISION);
	aml_put(&aml, 2, DWORD(0), DWORD(RSDP_WIDE_SIZE), QWORD(ADDRESS(XSDT)));
	rsdp[RSDP_CHECKSUM] -= acpi_sum(SPAN(rsdp, RSDP_SIZE));
	rsdp[RSDP_WIDE_CHECKSUM] -= acpi_sum(SPAN(rsdp, RSDP_WIDE_SIZE));

	aml = begin(xsdt, "XSDT", 1);
	aml_put(&aml, QWORD(ADDRESS(FADT)), QWORD(ADDRESS(MADT)), QWORD(ADDRESS(MCFG)));
	seal(xsdt, aml.end);
}

static void build_fadt(uint8_t *fadt, uint8_t *facs, bool keyboard)
{
	aml_put(&(struct aml){.end = facs}, 'F', 'A', 'C', 'S', DWORD(FACS_SIZE));
	begin(fadt, "FACP", 3);
	for (size_t i = 0; i < ARRAY_SIZE(fadt_fields); i++)
		memcpy(fadt + fadt_fields[i].offset, &fadt_fields[i].value, fadt_fields[i].size);
	if (keyboard)
		fadt[FADT_BOOT_FLAGS] |= FADT_BOOT_KEYBOARD;
	seal(fadt, fadt + FADT_SIZE);
}

/* The I/O APIC's id and first pin are 0, and each CPU's number is its APIC's id. */
static void build_madt(uint8_t *madt, unsigned cpus, bool has_8259s)
{
	struct aml aml = begin(madt, "APIC", 3);

	aml_put(&aml, DWORD(GUEST_LAPIC_BASE), DWORD(has_8259s ? MADT_HAS_8259S : 0));
	aml_put(&aml, MADT_IOAPIC, MADT_IOAPIC_SIZE, WORD(0), DWORD(GUEST_IOAPIC_BASE), DWORD(0));
	aml_put(&aml, MADT_OVERRIDE, MADT_OVERRIDE_SIZE, 0, GUEST_PIN_SCI, DWORD(GUEST_PIN_SCI),
		WORD(MADT_HIGH_AND_LEVEL));
	aml_put(&aml, MADT_NMI, MADT_NMI_SIZE, MADT_ALL_CPUS, WORD(0), MADT_LINT1);
	for (unsigned id = 0; id < cpus; id++)
		aml_put(&aml, MADT_CPU, MADT_CPU_SIZE, (uint8_t)id, (uint8_t)id,
			DWORD(MADT_CPU_ENABLED));
	seal(madt, aml.end);
}

/* One entry, for bus 0 of segment 0. */
static void build_mcfg(uint8_t *mcfg)
{
	struct aml aml = begin(mcfg, "MCFG", 1);

	aml_put(&aml, QWORD(0), QWORD(GUEST_ECAM_BASE), QWORD(0));
	seal(mcfg, aml.end);
}

/* INTA of any function in a slot goes straight to a pin, with no link device between. */
static void describe_pci_interrupts(struct aml *aml)
{
	aml_name(aml, "_PRT");
	aml_open_package(aml, VPCI_SLOT_COUNT);
	for (unsigned slot = 0; slot < VPCI_SLOT_COUNT; slot++) {
		aml_open_package(aml, 4);
		aml_put(aml, AML_DWORD, WORD(UINT16_MAX), WORD(slot), AML_DWORD, DWORD(0));
		aml_put(aml, AML_DWORD, DWORD(0), AML_DWORD, DWORD(vpci_slot_pin(slot)));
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

static void describe_isa_device(struct aml *aml, const struct isa_device *device)
{
	aml_open_device(aml, device->name, device->hardware_id);
	aml_open_resources(aml);
	for (size_t i = 0; i < ARRAY_SIZE(device->ports) && device->ports[i]; i++)
		aml_ports(aml, device->ports[i], device->port_count);
	if (device->pin)
		aml_interrupt(aml, device->pin);
	aml_close_resources(aml);
	aml_close(aml);
}

/* Its number ties it to its entry in the MADT. */
static void describe_cpu(struct aml *aml, unsigned id)
{
	char name[sizeof("C000")];

	format(name, sizeof(name), "C%03u", id);
	aml_open_device(aml, name, "ACPI0007");
	aml_name(aml, "_UID");
	aml_put(aml, AML_BYTE, (uint8_t)id);
	aml_close(aml);
}

/* GRUB's halt command reads the sleep type only if it is a byte. */
static void describe_power_off(struct aml *aml, bool has_firmware)
{
	aml_name(aml, "_S5_");
	aml_open_package(aml, 2);
	if (has_firmware)
		aml_put(aml, AML_BYTE, GUEST_SLEEP_TYPE_OFF, AML_BYTE, 0);
	else
		aml_put(aml, AML_DWORD, DWORD(GUEST_SLEEP_TYPE_OFF), AML_DWORD, DWORD(0));
	aml_close(aml);
}

static void build_dsdt(uint8_t *dsdt, const struct vm_config *config, bool keyboard)
{
	struct aml aml = begin(dsdt, "DSDT", 2);

	describe_power_off(&aml, config->firmware != FIRMWARE_NONE);
	aml_open_scope(&aml, "_SB_");
	for (unsigned id = 0; id < config->cpus; id++)
		describe_cpu(&aml, id);
	describe_pci(&aml);
	for (size_t i = 0; i < ARRAY_SIZE(isa_devices); i++)
		if (keyboard || !isa_devices[i].is_ps2)
			describe_isa_device(&aml, &isa_devices[i]);
	aml_close(&aml);
	seal(dsdt, aml.end);
}

void guest_acpi_build(uint8_t *area, const struct vm_config *config)
{
	/* A guest with no screen never gets the keyboard, and is spared probing for one. */
	bool keyboard = config->gpu && config->width;

	build_roots(area + OFFSET(RSDP), area + OFFSET(XSDT));
	build_fadt(area + OFFSET(FADT), area + OFFSET(FACS), keyboard);
	build_madt(area + OFFSET(MADT), config->cpus, config->firmware != FIRMWARE_NONE);
	build_mcfg(area + OFFSET(MCFG));
	build_dsdt(area + OFFSET(DSDT), config, keyboard);
}

#define RSDP_FILE   "etc/acpi/rsdp"
#define TABLES_FILE "etc/acpi/tables"

#define RSDP_ALIGNMENT 16

/* Every pointer from one table to another. */
static const struct pointer {
	enum table from;
	uint8_t offset, size;
	enum table to;
} pointers[] = {
	{FADT, FADT_FACS, 4, FACS},
	{FADT, FADT_DSDT, 4, DSDT},
	{XSDT, ACPI_HEADER_SIZE, 8, FADT},
	{XSDT, ACPI_HEADER_SIZE + 8, 8, MADT},
	{XSDT, ACPI_HEADER_SIZE + 16, 8, MCFG},
	{RSDT, ACPI_HEADER_SIZE, 4, FADT},
	{RSDT, ACPI_HEADER_SIZE + 4, 4, MADT},
	{RSDT, ACPI_HEADER_SIZE + 8, 4, MCFG},
	{RSDP, RSDP_RSDT, 4, RSDT},
	{RSDP, RSDP_XSDT, 8, XSDT},
};

/* One file is the whole area, and the other is the RSDP at its start: offsets suit both. */
struct movable_tables {
	uint8_t area[OFFSET(TABLE_COUNT)];
	struct table_script script;
};

static const char *file_of(enum table table)
{
	return table == RSDP ? RSDP_FILE : TABLES_FILE;
}

static void build_rsdt(uint8_t *rsdt)
{
	struct aml aml = begin(rsdt, "RSDT", 1);

	aml_put(&aml, DWORD(ADDRESS(FADT)), DWORD(ADDRESS(MADT)), DWORD(ADDRESS(MCFG)));
	seal(rsdt, aml.end);
}

static void leave_pointer(struct movable_tables *tables, const struct pointer *pointer)
{
	uint32_t place = (uint32_t)OFFSET(pointer->from) + pointer->offset;
	uint64_t target = OFFSET(pointer->to);

	memcpy(tables->area + place, &target, pointer->size);
	table_loader_add_pointer(&tables->script, file_of(pointer->from), place, pointer->size,
				 TABLES_FILE);
}

static void leave_checksum(struct movable_tables *tables, enum table table, uint32_t offset,
			   uint32_t length)
{
	uint32_t start = (uint32_t)OFFSET(table);

	tables->area[start + offset] = 0;
	table_loader_add_checksum(&tables->script, file_of(table), start + offset, start, length);
}

/* Leaves the pointers and the checksums that cover them for the firmware to fill in. */
static void make_movable(struct movable_tables *tables)
{
	static const enum table with_pointers[] = {FADT, XSDT, RSDT};
	struct span area = SPAN(tables->area, sizeof(tables->area));

	table_loader_allocate(&tables->script, RSDP_FILE, RSDP_ALIGNMENT, TABLE_ZONE_BIOS);
	table_loader_allocate(&tables->script, TABLES_FILE, PAGE_SIZE, TABLE_ZONE_HIGH);
	for (size_t i = 0; i < ARRAY_SIZE(pointers); i++)
		leave_pointer(tables, &pointers[i]);
	for (size_t i = 0; i < ARRAY_SIZE(with_pointers); i++)
		leave_checksum(tables, with_pointers[i], ACPI_HEADER_CHECKSUM,
			       span_read32(area, OFFSET(with_pointers[i]) + ACPI_HEADER_LENGTH));
	leave_checksum(tables, RSDP, RSDP_CHECKSUM, RSDP_SIZE);
	leave_checksum(tables, RSDP, RSDP_WIDE_CHECKSUM, RSDP_WIDE_SIZE);
}

bool guest_acpi_offer(struct fw_cfg *fw_cfg, const struct vm_config *config)
{
	struct movable_tables *tables = memory_alloc(sizeof(*tables));

	if (!tables)
		return false;
	guest_acpi_build(tables->area, config);
	build_rsdt(tables->area + OFFSET(RSDT));
	make_movable(tables);

	const struct table_script *script = &tables->script;
	bool offered =
		fw_cfg_add_file(fw_cfg, RSDP_FILE, SPAN(tables->area, RSDP_WIDE_SIZE)) &&
		fw_cfg_add_file(fw_cfg, TABLES_FILE, SPAN(tables->area, sizeof(tables->area))) &&
		fw_cfg_add_file(fw_cfg, "etc/table-loader",
				SPAN(script->commands, script->count * sizeof(*script->commands)));

	memory_free(tables, sizeof(*tables));
	return offered;
}
