/* Whole GPU commands, for guests that drive a vGPU directly. */
#pragma once

#include "drivers/igd/commands.h"

#define STORE_PPGTT(address, value) MI_STORE_DATA_IMM | 2, 0, (address), (value)
#define STORE_GGTT(address, value)  MI_STORE_DATA_IMM | MI_USES_GGTT | 2, 0, (address), (value)
#define LOAD_IMMEDIATE(reg, value)  MI_LOAD_REGISTER_IMM | 1, (reg), (value)
#define SAVE_REGISTER(reg, address) MI_STORE_REGISTER_MEM | 1, (reg), (address)
#define START_PRIVILEGED(address)   MI_BATCH_BUFFER_START, (address)
#define START_UNPRIVILEGED(address) MI_BATCH_BUFFER_START | BATCH_IN_PPGTT, (address)

/* At full clock it takes the render engine a nanosecond a vertex. */
#define DRAW(vertices) PIPELINE(0x7b00) | 5, 4, (uint32_t)(vertices), 0, 1, 0, 0

/* Blits of one 32-bit pixel. */
#define BLIT_32_BITS		(3U << 20)
#define BLIT_CONTROL(operation) (3U << 24 | (operation) << 16 | 64)
#define ONE_PIXEL		0, 1 << 16 | 1
#define FILL_WORD(address, value) \
	BLIT(0x50) | BLIT_32_BITS | 4, BLIT_CONTROL(0xf0), ONE_PIXEL, (address), (value)
#define COPY_WORD(to, from) \
	BLIT(0x53) | BLIT_32_BITS | 6, BLIT_CONTROL(0xcc), ONE_PIXEL, (to), 0, 64, (from)
#define SET_UP_FILL(address, value)                                                          \
	XY_SETUP_MONO_PATTERN_SL_BLT | BLIT_32_BITS | 7, BIT(31) | BLIT_CONTROL(0xf0), 0, 0, \
		(address), (value), (value), 0, 0
#define FILL_AS_SET_UP BLIT(0x25) | 1, ONE_PIXEL
