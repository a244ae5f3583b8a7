/* The model's state, and what its files call in one another. */
#pragma once

#include "tools/model/display.h"
#include "tools/model/engine.h"
#include "tools/model/memory.h"
#include "tools/model/model.h"
#include "tools/model/pages.h"
#include "tools/model/registers.h"
#include "tools/model/render.h"
#include "tools/model/video/video.h"

#define FIFO_ENTRIES 64

/* Clock ratios, in units of 50 MHz: those of a Core i7-4770. */
#define RATIO_LOWEST   7u
#define RATIO_HIGHEST  24u
#define RATIO_MHZ      50u
#define RING_RATIO_MHZ 100u

/* How long something has been on. */
struct stopwatch {
	bool running;
	uint64_t since, total;
};

/* One evaluation interval of the hardware that asks for a faster or a slower clock. */
struct load_window {
	bool open;
	uint64_t end, busy_at_start;
};

struct power {
	uint32_t ratio;
	uint8_t ring_ratios[UINT8_MAX + 1];
	bool waking;
	uint64_t awake_at;
	uint32_t acknowledged; /* forcewake bits */
	struct {
		uint32_t offset, value;
	} fifo[FIFO_ENTRIES];
	unsigned fifo_used;
	uint32_t last_posted; /* the register that the CPU last wrote */
	struct stopwatch busy;
	uint64_t sleep_at; /* HSW_NEVER while anything keeps the GT awake */
	uint64_t slept;	   /* in the sleeps that have ended */
	struct load_window windows[2];
};

enum interrupt_bank {
	BANK_DE,
	BANK_GT,
	BANK_PM,
	BANK_PCH,
	BANKS,
};

struct interrupts {
	uint32_t queued[BANKS]; /* an identity register holds two events for each bit */
	bool pch_line, line;
};

struct hsw_gpu {
	struct hsw_host host;
	struct hsw_options options;
	struct hsw_counters counters;
	uint64_t now;	/* while catching up, the time of the event in hand */
	uint64_t work;	/* done so far, in the units of hsw_options.work_limit */
	uint64_t step;	/* changes whenever anyone else may have written to memory */
	bool labouring; /* see hsw_host.labour */
	struct hsw_feature unsupported[HSW_FEATURES];
	uint32_t config[64];
	struct power power;
	struct interrupts interrupts;
	struct engine engines[HSW_ENGINES];
	uint32_t resetting; /* GDRST bits */
	uint64_t reset_done_at;
	struct tlb tlbs[HSW_APERTURE + 1];
	struct page_cache pages;
	uint32_t valid_fences;
	struct blitter blitter;
	struct render render;
	struct video video;
	struct draw *draw;
	struct display display;
	uint32_t registers[GGTT_WINDOW / 4];
	uint32_t ggtt[GGTT_ENTRIES];
};

/* What a register holds, with no side effect. */
#define REG(gpu, offset)	   ((gpu)->registers[(offset) / 4])
#define ENGINE_REG(engine, offset) REG((engine)->gpu, (engine)->base + (offset))

#define FAULTY(gpu, name) ((gpu)->options.fault == HSW_FAULT_##name)

/* 1, 2 or 4, for GT1, GT2 and GT3. */
static inline unsigned hsw_subslices(const struct hsw_gpu *gpu)
{
	return BIT(field(gpu->options.device_id, 5, 4));
}

static inline uint64_t stopwatch_read(const struct stopwatch *watch, uint64_t now)
{
	return watch->total + (watch->running ? now - watch->since : 0);
}

static inline void stopwatch_set(struct stopwatch *watch, bool running, uint64_t now)
{
	*watch = (struct stopwatch){running, now, stopwatch_read(watch, now)};
}

/* device.c */
__attribute__((format(printf, 3, 4))) void hsw_broke(struct hsw_gpu *gpu, enum hsw_rule rule,
						     const char *format, ...);
/* Notes that the driver asked for something that silicon does and the model does not. */
__attribute__((format(printf, 2, 3))) void hsw_unsupported(struct hsw_gpu *gpu, const char *format,
							   ...);

/* config.c */
void hsw_config_init(struct hsw_gpu *gpu);

/* mmio.c: accesses from inside the GPU, which need no forcewake. */
uint32_t hsw_register_read(struct hsw_gpu *gpu, uint32_t offset);
void hsw_register_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
uint64_t hsw_register_read64(struct hsw_gpu *gpu, uint32_t offset);
void hsw_register_write64(struct hsw_gpu *gpu, uint32_t offset, uint64_t value);
/* Whether bits 31:16 of a write choose which of bits 15:0 change. */
bool hsw_register_is_masked(uint32_t offset);
void hsw_register_store(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);

/* interrupts.c */
void hsw_interrupts_init(struct hsw_gpu *gpu);
void hsw_interrupts_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
void hsw_interrupts_update(struct hsw_gpu *gpu);
void hsw_raise(struct hsw_gpu *gpu, enum interrupt_bank bank, uint32_t bits);

/* power.c */
void hsw_power_init(struct hsw_gpu *gpu);
uint32_t hsw_power_read(struct hsw_gpu *gpu, uint32_t offset);
void hsw_power_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
/* A write by the CPU to a register in the GT. */
void hsw_power_post_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
/* To be called when an engine starts or stops. */
void hsw_power_update(struct hsw_gpu *gpu);
uint64_t hsw_power_next_event(const struct hsw_gpu *gpu);
void hsw_power_event(struct hsw_gpu *gpu);
uint64_t hsw_power_slept(const struct hsw_gpu *gpu);
/* How long work that takes this long at full clock takes now. */
uint64_t hsw_at_clock(const struct hsw_gpu *gpu, uint64_t ns);

/* reset.c */
void hsw_reset_write(struct hsw_gpu *gpu, uint32_t offset, uint32_t value);
void hsw_reset_finish(struct hsw_gpu *gpu);
