/* The self-test passes on the healthy model, and each of its checks fails on a broken one. */
#include "tests/host/gpu_rig/fixture.h"

#include "arch/x86/time.h"
#include "drivers/igd/scrub.h"

#define ALL_CHECKS  (BIT(IGD_CHECKS) - 1)
#define BOOT_CHECKS (BIT(IGD_BOOT_CHECKS) - 1)

static unsigned checks_that(enum igd_verdict verdict)
{
	unsigned set = 0;

	for (enum igd_check check = 0; check < IGD_CHECKS; check++)
		set |= gvt_findings()->checks[check].verdict == verdict ? BIT(check) : 0;
	return set;
}

/* The access that VT-d is meant to block is the only rule that a healthy run breaks. */
static void run_selftest(void)
{
	struct error error;

	rig_run(MSEC);
	rig.tolerated_rules |= BIT(HSW_RULE_BUS_ERROR);
	assert_true(gvt_selftest(&error));
	rig_run(MSEC);
}

static void the_boots_checks_pass_quickly(void **state UNUSED)
{
	start_rig(NULL, NULL);
	assert_int_equal(checks_that(IGD_PASSED), BOOT_CHECKS);
	assert_int_equal(checks_that(IGD_NOT_CHECKED), ALL_CHECKS & ~BOOT_CHECKS);
	assert_in_range(gvt_findings()->duration, MSEC, 8 * MSEC);

	/* The model takes 50 us to change contexts, and 5 us to flush. */
	assert_in_range(gvt_findings()->render_switch, 200 * USEC, 300 * USEC);
	assert_in_range(gvt_findings()->directory_switch, 25 * USEC, 35 * USEC);
}

static void a_healthy_gpu_passes_and_then_serves_guests(void **state UNUSED)
{
	start_rig(NULL, &(struct hsw_options){.firmware = HSW_FIRMWARE_VGA});
	rig_run(SECOND);
	run_selftest();
	assert_int_equal(checks_that(IGD_PASSED), ALL_CHECKS);
	assert_int_equal(hsw_counters(rig.gpu)->broken_total, 1);
	boot_guest(&first, (struct vgpu_config){.name = "first"});
	for_each_engine(id)
		assert_works(&first, id);
}

static void it_is_refused_while_a_guest_has_the_gpu(void **state UNUSED)
{
	struct error error;

	start_rig(NULL, &(struct hsw_options){.single_channel = true});
	boot_guest(&first, (struct vgpu_config){.name = "first"});
	for_each_engine(id)
		assert_works(&first, id);
	assert_false(gvt_selftest(&error));
	assert_contains(error.text, "first is using the GPU");
	rig_guest_destroy(first.guest);
	run_selftest();
	assert_int_equal(checks_that(IGD_PASSED), ALL_CHECKS & ~BIT(IGD_CHECK_DISPLAY));
	assert_int_equal(checks_that(IGD_NOT_CHECKED), BIT(IGD_CHECK_DISPLAY));
}

static const struct {
	enum hsw_fault fault;
	enum igd_check check;
	const char *detail;
} faults[] = {
	{HSW_FAULT_ENGINE, IGD_CHECK_ENGINES, "vecs hung"},
	{HSW_FAULT_GGTT_TLB, IGD_CHECK_GGTT, "kept a translation"},
	{HSW_FAULT_PPGTT_TLB, IGD_CHECK_PPGTT, "kept a translation"},
	{HSW_FAULT_PPGTT, IGD_CHECK_PPGTT, "missed its page"},
	{HSW_FAULT_DIRECTORY, IGD_CHECK_DIRECTORIES, "bcs did not follow"},
	{HSW_FAULT_UNCACHED, IGD_CHECK_UNCACHED, "the GPU read 0"},
	{HSW_FAULT_PRIVILEGE, IGD_CHECK_PRIVILEGE, "could load a register"},
	{HSW_FAULT_LOAD_MEMORY, IGD_CHECK_PRIVILEGE, "could load a register"},
	{HSW_FAULT_FLUSH_REGISTER, IGD_CHECK_PRIVILEGE, "could load a register"},
	{HSW_FAULT_UPDATE_GTT, IGD_CHECK_PRIVILEGE, "could change a GGTT entry"},
	{HSW_FAULT_COPY_REGISTER, IGD_CHECK_PRIVILEGE, "on rcs, the batch could load a register"},
	{HSW_FAULT_FLUSH_INDEX, IGD_CHECK_PRIVILEGE, "on vcs, the batch could write its status"},
	{HSW_FAULT_FLIP, IGD_CHECK_PRIVILEGE, "could flip a plane"},
	{HSW_FAULT_COMPARE, IGD_CHECK_PRIVILEGE, "could compare with the GGTT"},
	{HSW_FAULT_OPEN_BLOCK, IGD_CHECK_PRIVILEGE, "on bcs, the batch could change directory"},
	{HSW_FAULT_CHAIN, IGD_CHECK_CHAINING, "could store to the GGTT"},
	{HSW_FAULT_CONTEXT, IGD_CHECK_CONTEXTS, "inherited a register"},
	{HSW_FAULT_URB, IGD_CHECK_URB, "kept a word"},
	{HSW_FAULT_DISPATCH, IGD_CHECK_CLEARING, "threads kept registers past the clearing kernel"},
	{HSW_FAULT_THREADS, IGD_CHECK_CLEARING, "1 threads kept"},
	{HSW_FAULT_SLM, IGD_CHECK_SLM, "1 subslices kept"},
	{HSW_FAULT_RESET, IGD_CHECK_RESET, "vcs went on writing"},
	{HSW_FAULT_RESET_SPREADS, IGD_CHECK_RESET, "resetting bcs stopped vcs"},
	{HSW_FAULT_RESET_THREADS, IGD_CHECK_RESET, "140 threads kept registers past a reset"},
	{HSW_FAULT_INTERRUPT, IGD_CHECK_INTERRUPTS, "vcs raised no interrupt"},
	{HSW_FAULT_MSI, IGD_CHECK_MSI, "no message"},
	{HSW_FAULT_FENCE, IGD_CHECK_FENCES, "fence 0"},
	{HSW_FAULT_SWIZZLE, IGD_CHECK_FENCES, "fence 0"},
	{HSW_FAULT_VGA, IGD_CHECK_DISPLAY, "VGA plane"},
};

static void assert_failed(enum igd_check check, const char *detail)
{
	assert_contains(gvt_findings()->checks[check].detail.text, detail);
	assert_int_equal(gvt_findings()->checks[check].verdict, IGD_FAILED);
}

/* Those that isolation depends on are found at boot, and they alone keep guests off. */
static void each_fault_fails_its_check(void **state UNUSED)
{
	for (size_t index = 0; index < ARRAY_SIZE(faults); index++) {
		bool at_boot = faults[index].check < IGD_BOOT_CHECKS;
		struct error error;

		start_rig(NULL, &(struct hsw_options){.fault = faults[index].fault,
						      .firmware = at_boot ? HSW_FIRMWARE_DARK
									  : HSW_FIRMWARE_VGA});
		if (!at_boot)
			run_selftest();
		assert_failed(faults[index].check, faults[index].detail);
		assert_true(gvt_findings()->duration < 5 * SECOND);
		assert_int_equal(!rig_guest_create((struct vgpu_config){0}, MIB, &error), at_boot);
		if (at_boot)
			assert_contains(error.text, "accept_risks");
		if (index + 1 < ARRAY_SIZE(faults))
			rig_stop();
	}
}

/* What a fault did in one run must not hide it in the next. */
static void each_fault_fails_its_check_again(void **state UNUSED)
{
	for (size_t index = 0; index < ARRAY_SIZE(faults); index++) {
		if (index > 0)
			rig_stop();
		start_rig(NULL, &(struct hsw_options){.fault = faults[index].fault,
						      .firmware = HSW_FIRMWARE_VGA});
		for (unsigned run = 0; run < 2; run++) {
			run_selftest();
			assert_failed(faults[index].check, faults[index].detail);
		}
	}
}

static void a_page_that_vtd_does_not_block_is_noticed(void **state UNUSED)
{
	start_rig(NULL, NULL);
	rig.ignore_revokes = true;
	run_selftest();
	rig.ignore_revokes = false;
	assert_failed(IGD_CHECK_VTD, "taken from it");
}

static void a_gpu_that_is_lost_passes_nothing_more(void **state UNUSED)
{
	struct error error;

	start_rig(NULL, NULL);
	hsw_set_fault(rig.gpu, HSW_FAULT_FORCEWAKE);
	run_selftest();
	assert_failed(IGD_CHECK_FORCEWAKE, "not acknowledged");
	assert_int_equal(checks_that(IGD_PASSED), BOOT_CHECKS);
	assert_null(rig_guest_create((struct vgpu_config){0}, MIB, &error));
	assert_contains(error.text, "the GPU has failed");
}

static void only_the_named_risk_is_accepted(void **state UNUSED)
{
	struct gvt_options options = rig_default_options();
	struct error error;

	options.accepted_risks = BIT(IGD_CHECK_CONTEXTS);
	start_rig(&options, &(struct hsw_options){.fault = HSW_FAULT_CONTEXT});
	assert_true(rig_logged("that risk is accepted"));
	boot_guest(&first, (struct vgpu_config){.name = "first"});
	assert_works(&first, IGD_BLITTER);
	rig_guest_destroy(first.guest);

	/* A fault that shows once is not forgotten. */
	hsw_set_fault(rig.gpu, HSW_FAULT_UNCACHED);
	run_selftest();
	hsw_set_fault(rig.gpu, HSW_FAULT_NONE);
	run_selftest();
	assert_int_equal(checks_that(IGD_FAILED), 0);
	assert_null(rig_guest_create((struct vgpu_config){0}, MIB, &error));
	assert_contains(error.text, "'uncached'");
}

static void an_accepted_urb_is_left_out_of_switches(void **state UNUSED)
{
	struct gvt_options options = rig_default_options();
	uint32_t words[2][IGD_SCRUB_DWORDS];

	start_rig(NULL, NULL);

	ptrdiff_t with = igd_emit_scrub_threads(words[0]) - words[0];

	rig_stop();
	options.accepted_risks = BIT(IGD_CHECK_URB);
	start_rig(&options, &(struct hsw_options){.fault = HSW_FAULT_URB});

	/* A GT2 takes two commands of two dwords. */
	assert_int_equal(igd_emit_scrub_threads(words[1]) - words[1], with - 4);
	boot_guest(&first, (struct vgpu_config){.name = "first"});
	assert_works(&first, IGD_RENDER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BARE_GPU_TEST(the_boots_checks_pass_quickly),
		BARE_GPU_TEST(a_healthy_gpu_passes_and_then_serves_guests),
		BARE_GPU_TEST(it_is_refused_while_a_guest_has_the_gpu),
		BARE_GPU_TEST(a_page_that_vtd_does_not_block_is_noticed),
		BARE_GPU_TEST(a_gpu_that_is_lost_passes_nothing_more),
		BARE_GPU_TEST(only_the_named_risk_is_accepted),
		BARE_GPU_TEST(an_accepted_urb_is_left_out_of_switches),
		BARE_GPU_TEST(each_fault_fails_its_check),
		BARE_GPU_TEST(each_fault_fails_its_check_again),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
