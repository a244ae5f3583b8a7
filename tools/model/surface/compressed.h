/* Block-compressed formats. */
#pragma once

#include "tools/model/surface/format.h"

/* Decodes the texel at (x, y) within one block. */
void hsw_decompress(const struct format *format, const void *block, unsigned x, unsigned y,
		    union texel *texel);
