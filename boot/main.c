/* The order in which everything starts. */
#include "arch/x86/apic.h"
#include "arch/x86/features.h"
#include "arch/x86/haswell.h"
#include "arch/x86/machine_check.h"
#include "arch/x86/microcode.h"
#include "arch/x86/mitigations.h"
#include "arch/x86/paging.h"
#include "arch/x86/panic.h"
#include "arch/x86/percpu.h"
#include "arch/x86/smp.h"
#include "boot/multiboot.h"
#include "drivers/acpi/acpi.h"
#include "drivers/ioapic.h"
#include "drivers/pci.h"
#include "drivers/rtc.h"
#include "drivers/smbios.h"
#include "drivers/vtd/vtd.h"
#include "vmm/console/console.h"
#include "vmm/cpu/cpuid.h"
#include "vmm/devices/addresses.h"
#include "vmm/devices/gpu.h"
#include "vmm/memory/modules.h"
#include "vmm/vm/foreground.h"
#include "vmm/vm/power_down.h"
#include "vmm/vm/startup.h"

#define MICROCODE_MODULE "microcode"

static struct boot_information boot;

static void start_machine(void)
{
	struct error error;

	if (!features_check())
		panic("this CPU lacks what is listed above");
	features_enable();
	if (!memory_init(&boot.memory, &error))
		panic("%s", error.text);
	if (!percpu_add_stacks(percpu))
		panic("no memory for stacks");
	if (!acpi_init(boot.rsdp, boot.rsdp_size, &error))
		log_line("acpi: %s", error.text);
	if (!time_init(acpi_machine()->timer_port, &error) || !apic_init(&error))
		panic("%s", error.text);
	log_connect(time_now, console_log_changed);
	pci_init();
	vtd_init();
	ioapic_init();
	rtc_init();
	address_set_machine(smbios_identity(boot.efi_system_table));
}

/* Without virtualization the console still comes up, so that people can read why. */
static void start_cpus(bool mitigations)
{
	const struct module *update = module_find(MICROCODE_MODULE);
	struct error error;

	if (update && !microcode_choose(update->data, update->size, &error))
		log_line("microcode: %s", error.text);
	microcode_load();
	mitigations_choose(mitigations);
	log_line("cpu: %s, %lu MHz", cpu_model_name(), time_tsc_hz() / 1000000);
	if (!virt_init(&error)) {
		log_line("cpu: no guest can run: %s", error.text);
		return;
	}
	machine_check_enable();
	haswell_raise_clock();
	cpuid_init();
	smp_start(acpi_machine()->apic_ids, acpi_machine()->cpu_count, scheduler_run);
}

/* boot/entry.S calls this in long mode. */
_Noreturn void boot_main(uint32_t information, uint32_t image);

_Noreturn void boot_main(uint32_t information, uint32_t image)
{
	percpu_enter(percpu);
	multiboot_read(HPA(information), HPA(image), (uint64_t)(image_end - image_start), &boot);
	console_init(boot.command_line);
	log_connect(NULL, console_log_changed);
	panic_connect(console_flush);
	log_line("Mullion " MULLION_VERSION);
	if (boot.modules_dropped)
		log_line("left out %u modules: at most %u, with names under %u characters",
			 boot.modules_dropped, MODULE_MAX, MODULE_NAME_MAX);

	start_machine();
	console_connect();

	const struct hypervisor_config *config = startup_read_config();

	start_cpus(config->mitigations);
	gpu_init(&config->gpu);
	console_selftest_if_asked(boot.command_line);
	foreground_init(config->display);
	power_down_init(console_drain);
	startup_run_vms();
	console_start();
	smp_release();
	scheduler_run();
}
