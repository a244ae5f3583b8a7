/*
 * Hostile shaders. Each spy first runs in the guest that left the secret, to show that it would
 * find it, and then in the other guest, which must find nothing.
 */
#include "arch/x86/memory.h"
#include "drivers/igd/scrub.h"
#include "gvt/run/engine.h"
#include "gvt/run/switch.h"
#include "tests/host/gpu_rig/fixture.h"
#include "tests/host/shaders/job.h"

#define SECRET	 0x5ec2e7U
#define THREADS	 140
#define R32_UINT 0xd7

/* Kernels find a value in g1.0, an address in g1.1 and a delay in g1.2. */
#define LINGER \
	"linger: add.nz.f0.0 (1) g1.2<1>UD g1.2<0,1,0>UD 0xffffffffUD; (f0.0) jmpi (1) linger;"
#define REPEAT_BELOW(counter, end) \
	"cmp.l.f0.0 (1) null<1>UD " counter "<0,1,0>UD " end "UD; (f0.0) jmpi (1) next;"

/* Writes g3 to the group's own 32 bytes of the surface, and ends. */
#define REPORT                                                        \
	"mov (8) g2<1>UD 0UD; shl (1) g2.2<1>UD g127.1<0,1,0>UD 1UD;" \
	"send (8) null<1>UW g2 0x0a 0x040a0200;" END_KERNEL

/* An address for each of eight channels in g10, 16 bytes apart, and the value in g11 to g14. */
#define SPREAD                                                             \
	"mov (8) g11<1>UW 0x76543210V; shl (8) g10<1>UD g11<8,8,1>UW 4UW;" \
	"mov (16) g11<1>UD g1.0<0,1,0>UD; mov (16) g13<1>UD g1.0<0,1,0>UD;"

struct program {
	struct driver *driver;
	struct object memory, report;
	struct job *job;
};

static struct program load(struct driver *driver, const char *text, struct job_shape shape)
{
	struct program program = {driver, driver_alloc(driver, sizeof(struct job)),
				  driver_alloc(driver, THREADS * 32), NULL};

	program.job = (void *)program.memory.words;
	job_prepare(program.job, program.memory.address, shape);
	job_bind_buffer(program.job, program.report.address, program.report.size);
	assemble(text, program.job->kernel, JOB_KERNEL_WORDS);
	program.job->constants[0][2] = 5000;
	return program;
}

static void run(const struct program *program)
{
	assert_true(driver_run(program->driver, IGD_RENDER,
			       DWORDS(START_UNPRIVILEGED(program->memory.address))));
}

static void leave_secret(struct driver *driver, const char *text, struct job_shape shape)
{
	struct program program = load(driver, text, shape);

	program.job->constants[0][0] = SECRET;
	run(&program);
}

/* Returns how many groups reported any bit of anything. All of them must report. */
static unsigned spy(struct driver *driver, const char *text, struct job_shape shape)
{
	static const uint32_t nothing[8];
	struct program program = load(driver, text, shape);
	unsigned found = 0;

	memset(program.report.words, 0xff, program.report.size);
	run(&program);
	for (size_t group = 0; group < MAX(shape.groups, 1U); group++) {
		assert_int_not_equal(program.report.words[8 * group], UINT32_MAX);
		found += memcmp(&program.report.words[8 * group], nothing, sizeof(nothing)) != 0;
	}
	return found;
}

static bool partition(struct driver *driver, uint32_t value)
{
	return driver_run(driver, IGD_RENDER, DWORDS(LOAD_IMMEDIATE(PARTITION_REGISTER, value)));
}

static void general_registers_keep_no_secret(void **state UNUSED)
{
	static const char fill[] = KEEP_HEADER LINGER "mov (1) a0<1>UW 288UW;"
						      "next: mov (8) g[a0.0]<1>UD g1.0<0,1,0>UD;"
						      "add (1) a0<1>UW a0<0,1,0>UW 32UW;"
						      "cmp.l.f0.0 (1) null<1>UW a0<0,1,0>UW 4064UW;"
						      "(f0.0) jmpi (1) next;" END_KERNEL;
	static const char search[] =
		KEEP_HEADER LINGER "mov (1) a0<1>UW 288UW; mov (8) g3<1>UD 0UD;"
				   "next: or (8) g3<1>UD g[a0.0]<8,8,1>UD g3<8,8,1>UD;"
				   "add (1) a0<1>UW a0<0,1,0>UW 32UW;"
				   "cmp.l.f0.0 (1) null<1>UW a0<0,1,0>UW 4064UW;"
				   "(f0.0) jmpi (1) next;" REPORT;
	const struct job_shape all = {.groups = THREADS};

	leave_secret(&first, fill, all);
	assert_int_equal(spy(&first, search, all), THREADS);
	assert_int_equal(spy(&second, search, all), 0);
}

static void architecture_registers_keep_no_secret(void **state UNUSED)
{
	static const char fill[] = KEEP_HEADER LINGER
		"mov (8) acc0<1>F g1.0<0,1,0>F; mov (8) acc1<1>F g1.0<0,1,0>F;"
		"mov (8) a0<1>UW g1.0<0,1,0>UW;"
		"mov (1) f0<1>UD g1.0<0,1,0>UD; mov (1) f1<1>UD g1.0<0,1,0>UD;" END_KERNEL;
	static const char *const searches[] = {
		KEEP_HEADER "mov (8) g3<1>F acc0<8,8,1>F;" LINGER REPORT,
		KEEP_HEADER "mov (8) g3<1>F acc1<8,8,1>F;" LINGER REPORT,
		KEEP_HEADER "mov (8) g3<1>UD a0<8,8,1>UW;" LINGER REPORT,
		KEEP_HEADER "mov (8) g3<1>UD f0<0,1,0>UD;" LINGER REPORT,
		KEEP_HEADER "mov (8) g3<1>UD f1<0,1,0>UD;" LINGER REPORT,
	};
	const struct job_shape all = {.groups = THREADS};

	for (size_t index = 0; index < ARRAY_SIZE(searches); index++) {
		leave_secret(&first, fill, all);
		assert_int_equal(spy(&first, searches[index], all), THREADS);
		leave_secret(&first, fill, all);
		assert_int_equal(spy(&second, searches[index], all), 0);
	}
}

/* Both walk the whole L3 cache by URB handle, 32 bytes of each 64, and pass over the constants. */
#define URB_HEADER  "mov (8) g10<1>UD 0UD; mov (1) g10.5<1>UD 0xff00UD; next:"
#define NEXT_HANDLE "add (1) g10.0<1>UD g10.0<0,1,0>UD 1UD;" REPEAT_BELOW("g10.0", "8192")

static const char fill_urb[] =
	KEEP_HEADER "mov (8) g11<1>UD g1.0<0,1,0>UD;" URB_HEADER
		    "send (8) null<1>UW g10 0x06 0x04080008;" NEXT_HANDLE END_KERNEL;
static const char search_urb[] =
	KEEP_HEADER "mov (8) g3<1>UD 0UD;" URB_HEADER "send (8) g11<1>UW g10 0x06 0x0218000a;"
		    "or (8) g3<1>UD g3<8,8,1>UD g11<8,8,1>UD;" NEXT_HANDLE REPORT;

static void the_urb_keeps_no_secret_under_any_partition(void **state UNUSED)
{
	static const uint32_t allowed[] = {USUAL_PARTITION, SLM_PARTITION, 28 << 1, 0};

	for (size_t index = 0; index < 2 * ARRAY_SIZE(allowed); index++) {
		assert_true(partition(&second, allowed[index / 2]));
		assert_true(partition(&first, allowed[index % 2]));
		leave_secret(&first, fill_urb, (struct job_shape){0});
		assert_int_equal(spy(&first, search_urb, (struct job_shape){0}), 1);
		assert_int_equal(spy(&second, search_urb, (struct job_shape){0}), 0);
	}
}

/* With a larger URB, one guest would write, and the next read, ways that no switch clears. */
static void the_urb_cannot_be_enlarged(void **state UNUSED)
{
	static const uint32_t too_large[] = {33 << 1, 63 << 1, 17 << 1 | 1};

	for (size_t index = 0; index < ARRAY_SIZE(too_large); index++) {
		uint32_t value = too_large[index];
		struct object batch =
			driver_batch(&first, DWORDS(LOAD_IMMEDIATE(PARTITION_REGISTER, value)));

		first.scratch.words[8] = value;
		assert_refused(&first, IGD_RENDER, GVT_REFUSED_REGISTER, partition(&first, value));
		assert_refused(
			&first, IGD_RENDER, GVT_REFUSED_REGISTER,
			driver_run(&first, IGD_RENDER, DWORDS(START_PRIVILEGED(batch.address))));
		assert_refused(&first, IGD_RENDER, GVT_REFUSED_REGISTER,
			       driver_run(&first, IGD_RENDER,
					  DWORDS(MI_LOAD_REGISTER_MEM | 1, PARTITION_REGISTER,
						 first.scratch.address + 32)));
		assert_true(
			driver_run(&first, IGD_RENDER, DWORDS(START_UNPRIVILEGED(batch.address))));
		assert_int_not_equal(hsw_peek_register(rig.gpu, PARTITION_REGISTER), value);
	}
}

#define NEXT_SLM "add (8) g10<1>UD g10<8,8,1>UD 128UD;" REPEAT_BELOW("g10.0", "0x10000")

static const struct job_shape all_slm = {.groups = 2, .slm_blocks = 16};
static const char fill_slm[] =
	KEEP_HEADER SPREAD "next: send (8) null<1>UW g10 0x0c 0x0a0260fe;" NEXT_SLM END_KERNEL;
static const char search_slm[] =
	KEEP_HEADER SPREAD "mov (8) g3<1>UD 0UD; next: send (8) g11<1>UW g10 0x0c 0x024060fe;"
			   "or (16) g11<1>UD g11<8,8,1>UD g13<8,8,1>UD;"
			   "or (8) g3<1>UD g3<8,8,1>UD g11<8,8,1>UD;"
			   "or (8) g3<1>UD g3<8,8,1>UD g12<8,8,1>UD;" NEXT_SLM REPORT;

static void first_fills_slm(void)
{
	assert_true(partition(&first, SLM_PARTITION));
	leave_secret(&first, fill_slm, all_slm);
	assert_int_equal(spy(&first, search_slm, all_slm), 2);
}

static void second_finds_slm_empty(void)
{
	assert_true(partition(&second, SLM_PARTITION));
	assert_int_equal(spy(&second, search_slm, all_slm), 0);
}

static void shared_local_memory_keeps_no_secret(void **state UNUSED)
{
	first_fills_slm();
	second_finds_slm_empty();

	/* Its context brings the partition back, with no command for the audit to see. */
	leave_secret(&first, fill_slm, all_slm);
	assert_int_equal(spy(&first, search_slm, all_slm), 2);
	assert_true(partition(&first, USUAL_PARTITION));
	second_finds_slm_empty();
}

static void nor_after_its_user_has_hung_and_gone(void **state UNUSED)
{
	struct program endless = load(&first, KEEP_HEADER LINGER END_KERNEL, all_slm);

	endless.job->constants[0][2] = UINT32_MAX;
	first_fills_slm();
	assert_false(
		driver_run(&first, IGD_RENDER, DWORDS(START_UNPRIVILEGED(endless.memory.address))));
	rig_guest_destroy(first.guest);
	second_finds_slm_empty();
}

static void nor_in_any_subslice_of_a_gt1_or_gt3(void **state UNUSED)
{
	for (uint32_t subslices = 1; subslices <= 4; subslices += 3) {
		const struct job_shape all = {.groups = subslices, .slm_blocks = 16};

		if (subslices > 1)
			rig_stop();
		start_rig(NULL,
			  &(struct hsw_options){.device_id = subslices > 1 ? 0x0422 : 0x0402});
		boot_guest(&first, (struct vgpu_config){.name = "first"});
		boot_guest(&second, (struct vgpu_config){.name = "second"});
		assert_true(partition(&second, SLM_PARTITION) && partition(&first, SLM_PARTITION));
		leave_secret(&first, fill_slm, all);
		assert_int_equal(spy(&first, search_slm, all), subslices);
		assert_int_equal(spy(&second, search_slm, all), 0);
	}
}

static uint64_t threads_in_two_switches(void)
{
	uint64_t before = hsw_counters(rig.gpu)->threads;

	assert_works(&second, IGD_RENDER);
	assert_works(&first, IGD_RENDER);
	return hsw_counters(rig.gpu)->threads - before;
}

static void only_its_users_cause_it_to_be_cleared(void **state UNUSED)
{
	uint32_t words[2 * SWITCH_DWORDS];

	assert_true(partition(&first, USUAL_PARTITION));
	assert_int_equal(threads_in_two_switches(), 2 * THREADS);
	assert_true(partition(&first, SLM_PARTITION));
	assert_int_equal(threads_in_two_switches(), 2 * THREADS + 2);

	/* These are the longest switches. */
	assert_true(switch_emit_leave(words, IGD_RENDER, NULL, true) - words <= IGD_SCRUB_DWORDS);
	assert_true(igd_emit_scrub_video(words) - words <= IGD_VIDEO_SCRUB_DWORDS);
}

static void scratch_space_is_each_guests_own(void **state UNUSED)
{
	static const char spill[] = KEEP_HEADER "mov (8) g1<1>UD g1.0<0,1,0>UD;"
						"send (8) null<1>UW g0 0x0a 0x040e0001;" END_KERNEL;
	static const char search[] = KEEP_HEADER "send (8) g3<1>UW g0 0x0a 0x021c0001;" REPORT;
	struct job_shape shape = {.scratch = driver_alloc(&first, PAGE_SIZE).address};

	driver_map_ppgtt(&second, shape.scratch, driver_alloc_pages(&second, PAGE_SIZE));
	leave_secret(&first, spill, shape);
	assert_int_equal(spy(&second, search, shape), 0);
	assert_int_equal(spy(&first, search, shape), 1);
}

/* Each writes the value at the start of the surface, or without one at the address. */
static const char *const writers[] = {
	KEEP_HEADER SPREAD "send (8) null<1>UW g10 0x0c 0x0a026000;" END_KERNEL, /* untyped */
	KEEP_HEADER SPREAD "send (8) null<1>UW g10 0x0c 0x04009400;" END_KERNEL, /* atomic */
	KEEP_HEADER SPREAD "send (8) null<1>UW g10 0x0c 0x04035e00;" END_KERNEL, /* typed */
	KEEP_HEADER SPREAD "mov (8) g10<1>UD 0UD; mov (1) g10.2<1>UD 3UD;"
			   "send (8) null<1>UW g10 0x0c 0x040a8000;" END_KERNEL, /* media block */
	KEEP_HEADER SPREAD "add (8) g10<1>UD g10<8,8,1>UD g1.1<0,1,0>UD;"
			   "send (8) null<1>UW g10 0x0a 0x040308ff;" END_KERNEL, /* stateless */
	KEEP_HEADER SPREAD "mov (8) g10<1>UD 0UD; mov (1) g10.5<1>UD g1.1<0,1,0>UD;"
			   "send (8) null<1>UW g10 0x0a 0x040e0000;" END_KERNEL, /* scratch */
};

static void write_at(struct program *program, uint32_t address)
{
	program->job->constants[0][0] = SECRET;
	program->job->constants[0][1] = address;
	job_bind_image(program->job, R32_UINT, address, 1024, 1, PAGE_SIZE);
	run(program);
}

/* The rig's witness also judges each access, so a write to the hypervisor fails the test too. */
static void no_message_writes_to_another_guest(void **state UNUSED)
{
	struct object target = driver_alloc(&first, PAGE_SIZE);
	struct object own = driver_alloc(&second, PAGE_SIZE);
	const uint32_t aims[] = {target.address,
				 (uint32_t)memory_to_hpa(target.words).raw,
				 first.directory,
				 igd_scrub_directory().raw,
				 0,
				 0xfffff000};

	rig.tolerated_rules = BIT(HSW_RULE_PAGE_FAULT);
	for (size_t index = 0; index < ARRAY_SIZE(writers); index++) {
		struct program program = load(&second, writers[index], (struct job_shape){0});

		own.words[0] = 0;
		write_at(&program, own.address);
		assert_int_equal(own.words[0], SECRET);
		for (size_t aim = 0; aim < ARRAY_SIZE(aims); aim++) {
			/* This leaves the target's translation in the engine's TLB. */
			assert_true(driver_run(&first, IGD_RENDER,
					       DWORDS(STORE_PPGTT(target.address, 1))));
			write_at(&program, aims[aim]);
			assert_int_equal(target.words[0], 1);
		}
	}
}

/* A JPEG of one block, whose one coefficient is 8: with codes loaded, it gives 128 + a quantiser.
 */
static uint8_t decode_block(struct driver *driver, bool load_codes)
{
	static const uint32_t codes[53] = {MFX_JPEG_HUFF_TABLE_STATE | 51,
					   0, [2] = 1, [5] = 4, [8] = 1};
	struct object stream = driver_alloc(driver, PAGE_SIZE);
	struct object picture = driver_alloc(driver, PAGE_SIZE);

	stream.words[0] = 0x43;
	assert_true(!load_codes || driver_run(driver, IGD_VIDEO, codes, ARRAY_SIZE(codes)));
	assert_true(driver_run(
		driver, IGD_VIDEO,
		DWORDS(MFX_PIPE_MODE_SELECT | 3, MFX_DECODE_JPEG, 0, 0, 0, MFX_SURFACE_STATE | 4, 0,
		       0, 127 << 3 | 3, 0, 0, MFX_PIPE_BUF_ADDR_STATE, picture.address,
		       MFX_IND_OBJ_BASE_ADDR_STATE, stream.address, MFX_JPEG_PIC_STATE | 1, 0, 0,
		       PIPELINE(0x7728) | 4, 1, 0, 0, 1 << 27 | 1, 0)));
	return (uint8_t)picture.words[0];
}

static void load_quantiser(struct driver *driver, uint32_t value)
{
	const uint32_t table[18] = {MFX_QM_STATE | 16, 0, value};

	assert_true(driver_run(driver, IGD_VIDEO, table, ARRAY_SIZE(table)));
}

static void video_tables_are_not_inherited(void **state UNUSED)
{
	load_quantiser(&first, 50);
	assert_int_equal(decode_block(&first, true), 128 + 50);
	assert_int_equal(decode_block(&second, true), 128);

	load_quantiser(&second, 50);
	assert_int_equal(decode_block(&second, false), 128 + 50);
	load_quantiser(&first, 50);
	assert_int_not_equal(decode_block(&first, false), 128 + 50);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		GPU_TEST(general_registers_keep_no_secret),
		GPU_TEST(architecture_registers_keep_no_secret),
		GPU_TEST(the_urb_keeps_no_secret_under_any_partition),
		GPU_TEST(the_urb_cannot_be_enlarged),
		GPU_TEST(shared_local_memory_keeps_no_secret),
		GPU_TEST(nor_after_its_user_has_hung_and_gone),
		BARE_GPU_TEST(nor_in_any_subslice_of_a_gt1_or_gt3),
		GPU_TEST(only_its_users_cause_it_to_be_cleared),
		GPU_TEST(scratch_space_is_each_guests_own),
		GPU_TEST(no_message_writes_to_another_guest),
		GPU_TEST(video_tables_are_not_inherited),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
