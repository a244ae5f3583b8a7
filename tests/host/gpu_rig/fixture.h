/* For cmocka tests on the rig: two probed guests, and a tear-down that fails on any violation. */
#pragma once

#include "tests/host/gpu_rig/driver.h"
#include "tests/host/support/test.h"

#define GUEST_RAM (16 * MIB)

static struct driver first, second;

#define GPU_TEST(test)	    cmocka_unit_test_setup_teardown(test, two_guests, stop_rig)
#define BARE_GPU_TEST(test) cmocka_unit_test_teardown(test, stop_rig)

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_engine(id) for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline void start_rig(const struct gvt_options *options, const struct hsw_options *model)
{
	struct error error;

	if (!rig_start(options, model, &error))
		fail_msg("%s", error.text);
}

static inline void attach_guest(struct driver *driver, struct vgpu_config config, uint64_t ram)
{
	struct error error;
	struct rig_guest *guest = rig_guest_create(config, ram, &error);

	if (!guest)
		fail_msg("%s", error.text);
	driver_attach(driver, guest);
}

static inline void boot_guest(struct driver *driver, struct vgpu_config config)
{
	attach_guest(driver, config, GUEST_RAM);
	assert_true(driver_probe(driver));
}

static inline void start_two_guests(struct gvt_options options)
{
	start_rig(&options, NULL);
	boot_guest(&first, (struct vgpu_config){.name = "first"});

	/* It allocates from the top down, so the first guest owns none of its objects' addresses.
	 */
	boot_guest(&second,
		   (struct vgpu_config){.name = "second", .share.graphics_memory = 64 * MIB});
}

/* With no limit on hangs, so that one test can try many things that are refused. */
static inline struct gvt_options lenient_options(void)
{
	struct gvt_options options = rig_default_options();

	options.hang_limit = UINT32_MAX;
	return options;
}

static inline int two_guests(void **state UNUSED)
{
	start_two_guests(lenient_options());
	return 0;
}

static inline int stop_rig(void **state UNUSED)
{
	rig_stop();
	if (rig.violations)
		print_error("%u violations, the first: %s\n", rig.violations, rig.violation);
	return rig.violations ? -1 : 0;
}

static inline uint64_t refusals(const struct driver *driver, enum gvt_refusal refusal)
{
	return rig_stats(driver->guest).refusals[refusal];
}

static inline uint64_t all_refusals(const struct driver *driver)
{
	uint64_t total = 0;

	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		total += refusals(driver, refusal);
	return total;
}

/* That a request does not complete and is refused under this name. The engine is then reset. */
#define assert_refused(driver, id, refusal, request)                      \
	do {                                                              \
		uint64_t before_ = refusals(driver, refusal);             \
		assert_false(request);                                    \
		assert_int_equal(refusals(driver, refusal), before_ + 1); \
		driver_reset(driver, id);                                 \
	} while (0)

/* That the guest can still get a result from an engine. */
static inline void assert_works(struct driver *driver, enum igd_engine_id id)
{
	uint32_t value = driver->scratch.words[512] + 1;

	assert_true(
		driver_run(driver, id, DWORDS(STORE_PPGTT(driver->scratch.address + 2048, value))));
	assert_int_equal(driver->scratch.words[512], value);
}
