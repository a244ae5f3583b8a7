/* Block-compressed formats. */
#pragma once

#include "tools/model/surface/format.h"

/* Decodes the texel at (x, y) within one block. */
void hsw_decompress(const struct format *format, const void *block, unsigned x, unsigned y,
		    union texel *texel);

/* What hsw_decompress() calls for the longer codings. "index" counts texels row by row. */
typedef unsigned __int128 block_bits;

void hsw_decode_bc6h(block_bits block, unsigned index, bool is_signed, union texel *texel);
void hsw_decode_bc7(block_bits block, unsigned index, union texel *texel);
void hsw_decode_fxt1(block_bits block, unsigned x, unsigned y, union texel *texel);
