/* Each vGPU's area of the real GGTT. No guest can name an address in it. */
#pragma once

#include "gvt/core/vgpu.h"
#include "gvt/memory/context.h"
#include "gvt/memory/ppgtt.h"

#define AREA_DIRECTORIES 0
#define AREA_SLOTS	 (AREA_DIRECTORIES + PPGTT_DIRECTORIES * IGD_DIRECTORY_SIZE)
#define AREA_CONTEXTS	 (AREA_SLOTS + PIN_AREA_SIZE)
#define AREA_REGISTERS	 (AREA_CONTEXTS + CONTEXT_SLOTS * IGD_CONTEXT_SIZE)
#define AREA_SIZE	 align_up(AREA_REGISTERS + PAGE_SIZE, MIB)

/* Reserves the addresses of every area, at start-up. */
void areas_init(void);

gma_t vgpu_area(const struct vgpu *vgpu, uint64_t offset);
