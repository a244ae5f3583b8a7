/* Graphics addresses as a guest knows them. The hardware's are gma_t, and the two never mix. */
#pragma once

#include "lib/address.h"

/* An offset into a guest's virtual GGTT. It means nothing to the hardware until it is pinned. */
typedef struct {
	uint32_t raw;
} vgma_t;

#define VGMA(value) ((vgma_t){(value)})

static inline vgma_t vgma_add(vgma_t address, uint32_t offset)
{
	return VGMA(address.raw + offset);
}
