/*
 * The video engine's state. The engine has no contexts, so whatever one user loads stays for the
 * next, until the engine is reset.
 */
#pragma once

#include "tools/model/engine.h"

#define JPEG_COMPONENTS 3
#define BLOCK_SAMPLES	64
#define LONGEST_CODE	16

/* As in a JPEG file: how many codes there are of each length, and their values in order. */
struct huffman_table {
	uint8_t counts[LONGEST_CODE];
	uint8_t values[256];
};

/* How far the decoding of a scan has come. */
struct jpeg_scan {
	uint32_t next, end; /* addresses in the bit stream */
	uint32_t bits;	    /* the last byte read */
	unsigned bits_left;
	bool broken; /* the data ran out or made no sense */
	uint32_t units_done;
	int32_t predictors[JPEG_COMPONENTS];
};

struct video {
	uint32_t mode;	     /* word 1 of MFX_PIPE_MODE_SELECT */
	uint32_t surface[4]; /* words 2 to 5 of MFX_SURFACE_STATE */
	uint32_t output, stream;
	uint32_t picture[2]; /* MFX_JPEG_PIC_STATE */
	uint8_t quantisers[4][BLOCK_SAMPLES];
	struct huffman_table dc[2], ac[2]; /* for luma, and for chroma */
	struct jpeg_scan scan;
};

/* jpeg.c: MFD_JPEG_BSD_OBJECT. */
void hsw_jpeg_decode(struct engine *engine);
