/* The vGPU's registers, but for those of its display. */
#pragma once

#include "gvt/core/vreg.h"

/* The page through which i915 learns that it has a vGPU, and which parts of it are its own. */
#define PVINFO_MAGIC	       0x78000
#define PVINFO_VERSION	       0x78008
#define PVINFO_ID	       0x7800c
#define PVINFO_CAPABILITIES    0x78010
#define PVINFO_FULL_PPGTT      BIT(2)
#define PVINFO_MAPPABLE_BASE   0x78040
#define PVINFO_MAPPABLE_SIZE   0x78044
#define PVINFO_UNMAPPABLE_BASE 0x78048
#define PVINFO_UNMAPPABLE_SIZE 0x7804c
#define PVINFO_FENCES	       0x78050
#define PVINFO_READY	       0x78804

extern const struct vreg_table core_registers;

/* Fills in the registers that depend on the share or on the physical GPU. */
void registers_describe_vgpu(struct vgpu *vgpu);
