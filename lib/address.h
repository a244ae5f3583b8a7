/* One type for each address space, so that the compiler refuses to mix them. */
#pragma once

#include "lib/base.h"

/* Guest-physical. */
typedef struct {
	uint64_t raw;
} gpa_t;

/* Host-physical. */
typedef struct {
	uint64_t raw;
} hpa_t;

/* Graphics memory: an offset into the GGTT or a PPGTT. */
typedef struct {
	uint32_t raw;
} gma_t;

#define GPA(value) ((gpa_t){(value)})
#define HPA(value) ((hpa_t){(value)})
#define GMA(value) ((gma_t){(value)})

static inline gpa_t gpa_add(gpa_t address, uint64_t offset)
{
	return GPA(address.raw + offset);
}

static inline hpa_t hpa_add(hpa_t address, uint64_t offset)
{
	return HPA(address.raw + offset);
}

static inline gma_t gma_add(gma_t address, uint32_t offset)
{
	return GMA(address.raw + offset);
}
