/* Small helpers. The model has its own, so that it shares no mistake with the code it judges. */
#pragma once

#include <stdint.h>

#define BIT(n)	     (1u << (n))
#define BIT64(n)     (UINT64_C(1) << (n))
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b)    ((a) < (b) ? (a) : (b))
#define MAX(a, b)    ((a) > (b) ? (a) : (b))

#define PAGE_SHIFT 12
#define PAGE_BYTES 4096u
#define IN_PAGE	   (PAGE_BYTES - 1)
#define MIB	   (1u << 20)

#define MICROSECOND UINT64_C(1000)
#define SECOND	    UINT64_C(1000000000)

/* Bits high:low of a value, as the manuals write them. At most 32 bits. */
static inline uint32_t field(uint64_t value, unsigned high, unsigned low)
{
	return (uint32_t)((value >> low) & (BIT64(high - low + 1) - 1));
}

static inline int32_t signed_field(uint32_t value, unsigned high, unsigned low)
{
	uint32_t sign = BIT(high - low);

	return (int32_t)((field(value, high, low) ^ sign) - sign);
}

static inline uint32_t merge_bits(uint32_t old, uint32_t value, uint32_t mask)
{
	return (old & ~mask) | (value & mask);
}
