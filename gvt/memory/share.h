/* Places each guest's share of the aperture and of the fences. */
#pragma once

#include "gvt/gvt.h"

void share_init(struct gvt_share whole);
MUST_CHECK bool share_claim(const char *name, const struct gvt_share *share,
			    struct vgpu_layout *layout, struct error *error);
void share_release(const struct vgpu_layout *layout);
struct gvt_share share_unused(void);
