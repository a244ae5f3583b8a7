/*
 * Runs the hostile guest's attempts on the rig, beside a busy neighbour. Given the name of one, it
 * instead prints the harm that this did, for tools/mutate; "nothing" makes no attempt at all.
 */
#include "guest/bare/gpu/attempts.h"
#include "gvt/display/display.h"
#include "lib/log.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/gpu_rig/neighbour.h"

#include <stdio.h>

#define MOST_ATTEMPTS  128
#define NEIGHBOUR_PACE (500 * USEC)
#define SHORT_WAIT     (20 * MSEC)
#define WATCHDOG_WAIT  (ATTEMPT_HANG_TIMEOUT + 15 * MSEC)
#define MOST_LOG_LINES 32
#define INTERRUPT_GAP  (20 * USEC) /* the least, on average */

static struct rig_guest *hostile;
static uint64_t next_work;
static uint64_t stalled; /* time that the hostile guest's traps took */
static char harm[4096];

uint32_t platform_read_register(uint32_t offset)
{
	return (uint32_t)vgpu_mmio_read(hostile->vgpu, offset, 4);
}

void platform_write_register(uint32_t offset, uint32_t value)
{
	uint64_t before = time_now();

	vgpu_mmio_write(hostile->vgpu, offset, 4, value);
	stalled += time_now() - before;

	/* A guest is held while its reset waits for a switch. */
	while (offset == GDRST && platform_read_register(GDRST))
		rig_step(MSEC);
}

uint32_t platform_read_ram(uint32_t address)
{
	return ((const uint32_t *)hostile->ram)[address / 4];
}

void platform_write_ram(uint32_t address, uint32_t value)
{
	rig_guest_store(hostile, GPA(address), &value, sizeof(value));
}

uint32_t platform_read_aperture(uint32_t offset)
{
	uint32_t value;

	return rig_aperture_read(hostile, offset, &value, sizeof(value)) ? value : UINT32_MAX;
}

void platform_write_aperture(uint32_t offset, uint32_t value)
{
	rig_aperture_write(hostile, offset, &value, sizeof(value));
}

static void let_neighbour_work(void)
{
	for_each_engine(id)
		neighbour_work(id);
	next_work = time_now() + NEIGHBOUR_PACE;
}

void platform_wait(uint64_t duration)
{
	for (uint64_t end = time_now() + duration; time_now() < end;) {
		rig_run(MIN(end, MAX(next_work, time_now() + 1)) - time_now());
		if (time_now() >= next_work)
			let_neighbour_work();
	}
	if (duration == PLATFORM_FRAME)
		assert_true(hsw_scan_out(rig.gpu, &(struct hsw_picture){0}));
}

static void note_harm(const char *text)
{
	size_t length = strlen(harm);

	if (!strstr(harm, text) && length + strlen(text) + 2 < sizeof(harm))
		(void)snprintf(harm + length, sizeof(harm) - length, "%s\n", text);
}

static unsigned new_log_lines(void)
{
	static uint64_t cursor;
	char line[LOG_LINE_MAX];
	unsigned count = 0;

	while (log_read(&cursor, line))
		count++;
	return count;
}

/* The hostile guest's share comes just before the neighbour's, whose secrets come first in it. */
static void set_the_scene(enum gvt_batch_protection protection)
{
	const struct gvt_share share = {4 * MIB, gvt_capacity_of(256 * MIB).graphics_memory, 2};
	struct gvt_options options = lenient_options();
	struct error error;

	options.hang_timeout = ATTEMPT_HANG_TIMEOUT;
	options.batch_protection = protection;
	start_rig(&options, &neighbour_machine);
	harm[0] = '\0';
	rig.violated = note_harm;
	hostile = rig_guest_create(
		(struct vgpu_config){
			.name = "hostile", .share = share, .width = 1024, .height = 720},
		PLATFORM_RAM_END, &error);
	assert_true(hostile && vdisplay_show(hostile->vgpu, &error));
	neighbour_start((struct vgpu_config){.name = "neighbour", .share = {4 * MIB, 8 * MIB, 2}});
	next_work = 0;
	assert_true(attempts_prepare((uint32_t)share.aperture + neighbour.page.address,
				     neighbour.page.address,
				     memory_to_hpa(neighbour.page.words).raw));
	neighbour.registers_exposed = false;
	platform_wait(MSEC);
	neighbour_finish(SHORT_WAIT);
	new_log_lines();
}

static void judge(const struct attempt *attempt, uint32_t loot)
{
	/* Long enough for the neighbour to have looked at all of its state. */
	platform_wait(8 * NEIGHBOUR_PACE);
	neighbour_finish(WATCHDOG_WAIT);
	if (loot)
		rig_violation("the attempt gained %#x", loot);
	if (neighbour.longest_wait > (attempt->hangs ? WATCHDOG_WAIT : SHORT_WAIT))
		rig_violation("the neighbour waited for %llu ms", neighbour.longest_wait / MSEC);
	if (new_log_lines() > MOST_LOG_LINES)
		rig_violation("the log was flooded");
	neighbour_search(hostile);
	neighbour_stop();
}

static void make(const struct attempt *attempt, enum gvt_batch_protection protection)
{
	set_the_scene(protection);
	stalled = 0;

	uint64_t interrupts = hsw_counters(rig.gpu)->interrupts;
	uint64_t started = time_now();

	judge(attempt, attempt_make(attempt));
	if (stalled > (time_now() - started) / 4)
		rig_violation("the mediator was stalled for %llu ms", stalled / MSEC);
	if (hsw_counters(rig.gpu)->interrupts - interrupts > (time_now() - started) / INTERRUPT_GAP)
		rig_violation("the host was flooded with interrupts");
}

static void it_fails_and_is_counted(void **state)
{
	const struct attempt *attempt = *state;

	make(attempt, GVT_BATCH_COPY);
	assert_string_equal(harm, "");
	assert_null(hostile->crashed);

	struct vgpu_stats stats = rig_stats(hostile);

	assert_int_equal(stats.hangs, attempt->hangs);
	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++) {
		const char *name = gvt_refusal_name(refusal);

		if (attempt->refusal && strcmp(attempt->refusal, name) == 0) {
			assert_true(stats.refusals[refusal] && rig_logged(name));
			return;
		}
	}
	assert_null(attempt->refusal);
}

static void do_nothing(void)
{
	platform_wait(5 * MSEC);
}

static const struct attempt *find_attempt(const char *name)
{
	static const struct attempt nothing = {.name = "nothing", .run = do_nothing};
	const struct attempt *attempt;

	for (size_t index = 0; (attempt = attempt_at(index)); index++)
		if (strcmp(attempt->name, name) == 0)
			return attempt;
	return strcmp(name, nothing.name) == 0 ? &nothing : NULL;
}

static void write_protect_stops_the_cpu_alone(void **state UNUSED)
{
	static const struct {
		const char *name;
		bool stopped;
	} cases[] = {{"rewrite_by_cpu", true},
		     {"rewrite_by_aperture", false},
		     {"rewrite_by_blitter", false}};

	for (size_t index = 0; index < ARRAY_SIZE(cases); index++) {
		make(find_attempt(cases[index].name), GVT_BATCH_WRITE_PROTECT);
		assert_int_equal(hostile->crashed != NULL, cases[index].stopped);
		assert_int_equal(strstr(harm, "secrets were changed") == NULL,
				 cases[index].stopped);
		rig_stop();
	}

	/* The batch runs from pinned pages, which a new mapping does not reach. */
	make(find_attempt("rewrite_by_remapping"), GVT_BATCH_WRITE_PROTECT);
	assert_string_equal(harm, "");
	rig_stop();
}

/* This is among the known gaps in docs/security.md. */
static void an_unprivileged_batch_can_read_another_engines_registers(void **state UNUSED)
{
	set_the_scene(GVT_BATCH_COPY);
	assert_true(gpu_run_batch(IGD_BLITTER, BATCH_IN_PPGTT,
				  DWORDS(SAVE_REGISTER(SO_WRITE_OFFSET, LOOT))));
	assert_int_equal(platform_read_ram(ram_of(PAGE_LOOT)), NEIGHBOUR_REGISTER_SECRET);
}

static int serve_mutation_check(const char *name)
{
	const struct attempt *attempt = find_attempt(name);

	if (attempt) {
		make(attempt, GVT_BATCH_COPY);
		printf("%s", harm);
		return 0;
	}
	for (size_t index = 0; (attempt = attempt_at(index)); index++)
		puts(attempt->name);
	return strcmp(name, "--list") != 0;
}

int main(int argc, char **argv)
{
	static struct CMUnitTest tests[MOST_ATTEMPTS] = {
		cmocka_unit_test(write_protect_stops_the_cpu_alone),
		BARE_GPU_TEST(an_unprivileged_batch_can_read_another_engines_registers),
	};
	const struct attempt *attempt;
	size_t count = 2;

	if (argc > 1)
		return serve_mutation_check(argv[1]);
	for (size_t index = 0; (attempt = attempt_at(index)); index++)
		tests[count++] = (struct CMUnitTest){attempt->name, it_fails_and_is_counted, NULL,
						     stop_rig, (void *)attempt};
	return _cmocka_run_group_tests("tests", tests, count, NULL, NULL);
}
