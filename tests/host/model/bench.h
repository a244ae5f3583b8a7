/*
 * The GPU model alone, with some RAM and a clock. The tests spell out registers and commands for
 * themselves, so that a wrong constant in the model cannot cancel out.
 */
#pragma once

#include "tests/host/support/test.h"
#include "tools/model/model.h"

#define US UINT64_C(1000)
#define MS UINT64_C(1000000)

/* RAM is above 4 GiB. The first MAPPED bytes of each GTT map their own part of it. */
#define RAM_BASE  UINT64_C(0x2300000000)
#define MAPPED	  0x800000u
#define RAM_BYTES (2 * MAPPED + 0x10000)
#define DIRECTORY 0x10000000u

/* Graphics addresses. */
#define RING(unit)   (0x10000u + 0x1000u * (unit))
#define STATUS(unit) (0x20000u + 0x1000u * (unit))
#define BATCH	     0x30000u
#define DATA	     0x40000u
#define SURFACES     0x100000u

#define TAIL	    0x30
#define HEAD	    0x34
#define START	    0x38
#define CTL	    0x3c
#define MI_MODE	    0x9c
#define INSTPM	    0xc0
#define FORCEWAKE   0xa188
#define GDRST	    0x941c
#define GPR(n)	    (0x2600u + 8 * (n))
#define SET(bits)   ((uint32_t)(bits) << 16 | (bits))
#define CLEAR(bits) ((uint32_t)(bits) << 16)

#define MI(opcode, flags)	  ((uint32_t)(opcode) << 23 | (flags))
#define GLOBAL			  (1u << 22)
#define IN_PPGTT		  (1u << 8)
#define NON_PRIVILEGED		  (1u << 13 | IN_PPGTT)
#define NOOP			  0
#define USER_INTERRUPT		  MI(0x02, 0)
#define END			  MI(0x0a, 0)
#define STORE(flags, to, value)	  MI(0x20, 2 | (flags)), 0, to, value
#define LOAD(reg, value)	  MI(0x22, 1), reg, value
#define SAVE(flags, reg, to)	  MI(0x24, 1 | (flags)), reg, to
#define CALL(flags, address)	  MI(0x31, flags), address
#define PIPE_CONTROL(flags, a, v) 0x7a000002, flags, a, v

#define WORDS(...)	  (const uint32_t[]){__VA_ARGS__}, sizeof((const uint32_t[]){__VA_ARGS__})
#define PUT(pointer, ...) memcpy(pointer, WORDS(__VA_ARGS__))
#define SUBMIT(unit, ...) bench_submit(unit, WORDS(__VA_ARGS__))
#define RUN(unit, ...)	  (SUBMIT(unit, __VA_ARGS__), bench_settle())
#define BENCH_TEST(function) \
	cmocka_unit_test_setup_teardown(function, bench_set_up, bench_tear_down)

extern struct bench {
	struct hsw_gpu *gpu;
	uint8_t *ram;
	uint64_t now;
	unsigned interrupts;
	uint64_t unexpected; /* broken rules that no test has claimed */
	enum hsw_rule last_rule;
	char last_detail[160];
	struct hsw_access last_write;
} bench;

extern struct hsw_host bench_host;

/* A GPU as firmware leaves it; then one that is awake, at full clock, with its rings running. */
void bench_create(const struct hsw_options *options);
void bench_start(void);
int bench_set_up(void **state); /* both */
int bench_tear_down(void **state);
void bench_start_engine(enum hsw_unit unit);

uint32_t *bench_global(uint32_t address);
uint32_t *bench_local(uint32_t address);
uint32_t *bench_local_entry(uint32_t address);
uint32_t bench_entry_for(const void *page);
void bench_map_global(uint32_t address, uint32_t entry);

uint32_t bench_engine(enum hsw_unit unit);
uint32_t bench_read(uint32_t offset);
void bench_write(uint32_t offset, uint32_t value);
void bench_wait(uint64_t ns);
/* Waits until the GPU has no event left, or for 100 ms. */
void bench_settle(void);
void bench_submit(enum hsw_unit unit, const uint32_t *words, size_t bytes);
bool bench_idle(enum hsw_unit unit);
void bench_reset(enum hsw_unit unit);
/* Checks that rules were broken, the last being this one, and forgives them. */
void bench_expect_broken(enum hsw_rule rule);
