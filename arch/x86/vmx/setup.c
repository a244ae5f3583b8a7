/* Finds out whether VT-x can do all that is needed, and turns it on. */
#include "arch/x86/features.h"
#include "arch/x86/msr.h"
#include "arch/x86/time.h"
#include "arch/x86/vmx/vmx.h"
#include "lib/log.h"
#include "lib/string.h"

#define MSR_VMX_BASIC	   0x480
#define MSR_VMX_MISC	   0x485
#define MSR_VMX_MORE	   0x48b
#define MSR_VMX_EPT	   0x48c
#define MSR_VMX_TRUE_PIN   0x48d
#define MSR_VMX_TRUE_CPU   0x48e
#define MSR_VMX_TRUE_EXIT  0x48f
#define MSR_VMX_TRUE_ENTRY 0x490

/*
 * However a guest behaves, the host looks for interrupts after this much of its time, so that the
 * console and the other guests do not hang on interrupt exits alone.
 */
#define LONGEST_STAY MSEC

#define BASIC_TRUE_CONTROLS BIT64(55)

#define CONTROL_LOCKED BIT(0)
#define CONTROL_VMX_ON BIT(2)

#define EPT_FOUR_LEVELS	   BIT(6)
#define EPT_WRITE_BACK	   BIT(14)
#define EPT_LARGE_PAGES	   BIT(16)
#define EPT_INVALIDATE	   BIT(20)
#define EPT_INVALIDATE_ONE BIT(25)
#define EPT_NEEDED	   (EPT_FOUR_LEVELS | EPT_WRITE_BACK | EPT_LARGE_PAGES | EPT_INVALIDATE)

#define INVALIDATE_ONE 1
#define INVALIDATE_ALL 2

/* The bitmap's quarters are reads of low MSRs, reads of high ones, and then writes of each. */
#define BITMAP_HIGH   1024
#define BITMAP_WRITES 2048
#define HIGH_MSRS     0xc0000000

struct vmx_settings vmx_settings;

static uint8_t msr_bitmap[PAGE_SIZE] __attribute__((aligned(4096)));

/* A control that has no name is used if it is there. */
static const struct {
	uint32_t *setting;
	uint32_t msr;
	uint32_t bits;
	const char *name;
} controls[] = {
	{&vmx_settings.pin, MSR_VMX_TRUE_PIN,
	 PIN_INTERRUPT_EXITS | PIN_NMI_EXITS | PIN_VIRTUAL_NMIS, "virtual NMIs"},
	{&vmx_settings.pin, MSR_VMX_TRUE_PIN, PIN_PREEMPTION_TIMER, "the preemption timer"},
	{&vmx_settings.exit, MSR_VMX_TRUE_EXIT, EXIT_SAVE_TIMER, "saving of the preemption timer"},
	{&vmx_settings.cpu, MSR_VMX_TRUE_CPU,
	 CPU_TSC_OFFSET | CPU_HLT_EXITS | CPU_MWAIT_EXITS | CPU_MONITOR_EXITS | CPU_RDPMC_EXITS |
		 CPU_CR8_WRITE_EXITS | CPU_CR8_READ_EXITS | CPU_PORT_EXITS | CPU_MSR_BITMAP |
		 CPU_MORE_CONTROLS,
	 "instruction intercepts"},
	{&vmx_settings.more, MSR_VMX_MORE, MORE_EPT, "EPT"},
	{&vmx_settings.more, MSR_VMX_MORE, MORE_VPID, "VPID"},
	{&vmx_settings.more, MSR_VMX_MORE, MORE_WBINVD_EXITS, "WBINVD exits"},
	{&vmx_settings.more, MSR_VMX_MORE, MORE_UNRESTRICTED, "unrestricted guests"},
	{&vmx_settings.more, MSR_VMX_MORE, MORE_RDTSCP | MORE_INVPCID | MORE_PAUSE_LOOP_EXITS,
	 NULL},
	{&vmx_settings.exit, MSR_VMX_TRUE_EXIT,
	 EXIT_SAVE_DEBUG | EXIT_HOST_64_BIT | EXIT_ACKNOWLEDGE_INTERRUPT | EXIT_SAVE_PAT |
		 EXIT_LOAD_PAT | EXIT_SAVE_EFER | EXIT_LOAD_EFER,
	 "saving of EFER and PAT"},
	{&vmx_settings.entry, MSR_VMX_TRUE_ENTRY,
	 ENTRY_LOAD_DEBUG | ENTRY_LOAD_PAT | ENTRY_LOAD_EFER, "loading of EFER and PAT"},
};

static bool firmware_forbids(void)
{
	return (msr_read(MSR_FEATURE_CONTROL) & (CONTROL_LOCKED | CONTROL_VMX_ON)) ==
	       CONTROL_LOCKED;
}

static bool require(bool present, const char *name)
{
	if (!present)
		log_line("cpu: missing VT-x feature: %s", name);
	return present;
}

/* A capability MSR's low half has the bits that must be set, and its high half those that may. */
static bool choose_controls(void)
{
	bool has_more = msr_read(MSR_VMX_TRUE_CPU) >> 32 & CPU_MORE_CONTROLS;
	bool all = true;

	for (size_t i = 0; i < ARRAY_SIZE(controls); i++) {
		uint64_t allowed =
			controls[i].msr != MSR_VMX_MORE || has_more ? msr_read(controls[i].msr) : 0;
		uint32_t granted = controls[i].bits & (uint32_t)(allowed >> 32);

		*controls[i].setting |= granted | (uint32_t)allowed;
		if (controls[i].name)
			all &= require(granted == controls[i].bits, controls[i].name);
	}
	return all;
}

static bool check_ept(void)
{
	uint64_t abilities = msr_read(MSR_VMX_EPT);

	vmx_settings.invalidation =
		abilities & EPT_INVALIDATE_ONE ? INVALIDATE_ONE : INVALIDATE_ALL;
	return require((abilities & EPT_NEEDED) == EPT_NEEDED, "EPT with 2 MiB pages and INVEPT");
}

static void pass_msr_through(uint32_t number)
{
	uint32_t index = number & ~HIGH_MSRS;
	uint8_t *reads = &msr_bitmap[(number >= HIGH_MSRS ? BITMAP_HIGH : 0) + index / 8];

	reads[0] &= (uint8_t)~BIT(index % 8);
	reads[BITMAP_WRITES] &= (uint8_t)~BIT(index % 8);
}

static void fill_msr_bitmap(void)
{
	memset(msr_bitmap, UINT8_MAX, sizeof(msr_bitmap));
	virt_for_each_direct_msr(pass_msr_through);
	pass_msr_through(MSR_EFER);
	pass_msr_through(MSR_PAT);
	vmx_settings.msr_bitmap = memory_to_hpa(msr_bitmap);
}

bool vmx_probe(void)
{
	if (!feature_require(FEATURE_VMX))
		return false;

	uint64_t basic = msr_read(MSR_VMX_BASIC);
	bool usable =
		require(basic & BASIC_TRUE_CONTROLS, "EPT, with the controls that go with it") &&
		choose_controls();

	if (vmx_settings.more & MORE_EPT)
		usable &= check_ept();
	if (firmware_forbids()) {
		log_line(
			"cpu: VT-x is disabled: turn on Intel Virtualization Technology in the firmware, then cut the power once");
		usable = false;
	}
	vmx_settings.longest_stay =
		(uint32_t)(time_to_ticks(LONGEST_STAY) >> bits(msr_read(MSR_VMX_MISC), 4, 0));
	vmx_settings.revision = (uint32_t)bits(basic, 30, 0);
	fill_msr_bitmap();
	return usable;
}

bool vmx_enable(struct error *error)
{
	uint64_t control = msr_read(MSR_FEATURE_CONTROL);

	if (firmware_forbids())
		return failure(error, "the firmware has disabled VT-x");
	if (!(control & CONTROL_LOCKED))
		msr_write(MSR_FEATURE_CONTROL, control | CONTROL_LOCKED | CONTROL_VMX_ON);

	uint32_t *region = memory_alloc(PAGE_SIZE);

	if (!region)
		return failure(error, "no memory to turn VT-x on");
	*region = vmx_settings.revision;
	register_write(cr4, register_read(cr4) | CR4_VMXE);

	hpa_t address = memory_to_hpa(region);
	bool refused;

	__asm__ volatile("vmxon %1" : "=@ccbe"(refused) : "m"(address) : "memory");
	return !refused || failure(error, "the CPU refused VMXON");
}
