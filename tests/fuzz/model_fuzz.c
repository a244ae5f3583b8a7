/* The GPU model must survive anything, in bounded time: every other GPU fuzzer stands on it. */
#include "tests/host/model/scene.h"
#include "tests/host/shaders/job.h"

#define JOB		   BATCH
#define INSTRUCTION_BYTES  16
#define SCENE_INSTRUCTIONS 8
#define SEND		   0x31u

enum action {
	WRITE_REGISTER,
	PUT_IN_RING,
	PUT_IN_MEMORY,
	USE_APERTURE,
	WAIT,
	RESET,
	LOOK,
	/* These start from a draw and a compute job that work, so that small changes reach far. */
	CHANGE_SCENE,
	CHANGE_JOB,
	ADD_INSTRUCTION,
	ADD_MESSAGE,
	DRAW,
	COMPUTE,
	ACTIONS
};

struct step {
	uint32_t action, place, values[4];
};

static struct job *job(void)
{
	return (struct job *)bench_local(JOB);
}

/* From one to four words. */
static void change(uint32_t start, size_t bytes, const struct step *step)
{
	memcpy(bench_local(start + (step->place % bytes & ~3u)), step->values,
	       (step->place >> 30) * sizeof(uint32_t) + sizeof(uint32_t));
}

/* At the start of the scene's kernel and of the job's, whose last instructions fall off. */
static void add_instruction(const uint32_t *words)
{
	uint32_t *kernels[] = {bench_local(SCENE_KERNEL), job()->kernel};
	const size_t sizes[] = {(size_t)SCENE_INSTRUCTIONS * INSTRUCTION_BYTES,
				sizeof(job()->kernel)};

	for (size_t i = 0; i < 2; i++) {
		memmove(kernels[i] + 4, kernels[i], sizes[i] - INSTRUCTION_BYTES);
		memcpy(kernels[i], words, INSTRUCTION_BYTES);
	}
}

/* A send with any size, shared function, registers and descriptor. */
static void add_message(const struct step *step)
{
	add_instruction((const uint32_t[]){(step->place & 0x0fe00300) | SEND,
					   0x20000c21 | step->values[1] % 128 << 21,
					   step->values[2] % 128 << 5, step->values[0]});
}

static bool has_room(enum hsw_unit unit)
{
	return hsw_peek_register(bench.gpu, bench_engine(unit) + TAIL) < 4096;
}

static void take_shader_step(const struct step *step)
{
	switch (step->action % ACTIONS) {
	case CHANGE_SCENE:
		change(SCENE, SCENE_BYTES, step);
		break;
	case CHANGE_JOB:
		change(JOB, offsetof(struct job, kernel), step);
		break;
	case ADD_INSTRUCTION:
		add_instruction(step->values);
		break;
	case ADD_MESSAGE:
		add_message(step);
		break;
	case DRAW:
		if (has_room(HSW_RCS))
			SUBMIT(HSW_RCS, SET_SCENE,
			       PRIMITIVE(step->place, step->values[0], step->values[1]));
		bench_wait(MS);
		break;
	default:
		if (has_room(HSW_RCS))
			SUBMIT(HSW_RCS, LOAD(PARTITION_REGISTER, step->place),
			       CALL(NON_PRIVILEGED, JOB));
		bench_wait(MS);
	}
}

static void take_step(const struct step *step)
{
	enum hsw_unit unit = step->place % HSW_ENGINES;
	struct hsw_picture picture;

	switch (step->action % ACTIONS) {
	case WRITE_REGISTER:
		bench_write(step->place % HSW_BAR0_SIZE & ~3u, step->values[0]);
		bench_read(step->values[1] % HSW_BAR0_SIZE & ~3u);
		break;
	case PUT_IN_RING:
		if (has_room(unit))
			bench_submit(unit, step->values, sizeof(step->values));
		break;
	case PUT_IN_MEMORY:
		memcpy(bench_local(step->place % 4096 & ~3u), step->values, sizeof(step->values));
		break;
	case USE_APERTURE:
		hsw_aperture_write(bench.gpu, step->place, step->values, sizeof(step->values));
		break;
	case WAIT:
		bench_wait(step->place % (100 * MS));
		break;
	case RESET:
		bench_reset(unit);
		break;
	case LOOK:
		/* A frame is slow. */
		if (step->place == 1 && step->values[0] == 1)
			hsw_scan_out(bench.gpu, &picture);
		break;
	default:
		take_shader_step(step);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct step step;

	bench_create(&(struct hsw_options){.work_limit = 500,
					   .firmware = HSW_FIRMWARE_NATIVE,
					   .stolen_mib = 32,
					   .monitor_width = 1024,
					   .monitor_height = 768});
	bench_start();
	scene_create();
	job_prepare(job(), JOB, (struct job_shape){.groups = 2, .threads = 2, .slm_blocks = 1});
	job_bind_image(job(), 0xc7, TARGET, TARGET_SIDE, TARGET_SIDE, 4 * TARGET_SIDE);
	for (size_t done = 0; done + sizeof(step) <= size; done += sizeof(step)) {
		memcpy(&step, data + done, sizeof(step));
		take_step(&step);
	}
	bench_wait(MS);
	return 0;
}
