/* Binding tables: the lists of surfaces that a shader's messages name by index. */
#pragma once

#include "tools/model/engine.h"
#include "tools/model/surface/image.h"

/* Whether the memory arbiter swizzles tiled surfaces. */
bool hsw_swizzled(const struct hsw_gpu *gpu);

/*
 * Decodes entry "index" of the table at this offset from the surface state base. False for a null
 * surface, and for an unknown format, which is named as unsupported.
 */
bool hsw_bound_image(struct engine *engine, uint32_t table, uint32_t index, struct image *image);
