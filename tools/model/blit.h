/* One blit, as every blitter command is decoded. */
#pragma once

#include "tools/model/engine.h"
#include "tools/model/memory.h"

struct rectangle {
	int32_t left, top, right, bottom; /* right and bottom are outside */
};

enum operand_kind {
	OPERAND_NONE,
	OPERAND_SOLID,
	OPERAND_COLOUR,
	OPERAND_MONOCHROME,
};

/* The source or the pattern. */
struct blit_operand {
	enum operand_kind kind;
	struct surface surface;
	const uint8_t *immediate; /* if the data is in the command, not in memory */
	size_t immediate_bytes;
	uint32_t colours[2]; /* background and foreground; a solid colour is the first */
	bool transparent;    /* where a bit is clear */
	int32_t x, y;	     /* the source's corner, or the pattern's seed */
	uint32_t row_bits;
};

struct blit {
	struct surface destination;
	struct rectangle area;	  /* as commanded */
	struct rectangle visible; /* what clipping leaves of it */
	uint32_t pixel_bytes;
	uint32_t write_mask;
	uint32_t operation;
	struct blit_operand source, pattern;
};

/* Draws row y of the destination, which must be a visible one. */
void hsw_blit_row(struct engine *engine, const struct blit *blit, int32_t y);
