/* Types, units and small macros that every file uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB 1024ULL
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define CACHE_LINE	64
#define PAGE_SHIFT	12
#define PAGE_SIZE	(4 * KIB)
#define LARGE_PAGE_SIZE (2 * MIB)

/* Times are nanoseconds in a uint64_t. */
#define USEC	   1000ULL
#define MSEC	   (1000 * USEC)
#define SECOND	   (1000 * MSEC)
#define TIME_NEVER UINT64_MAX

#define BIT(n)	 (1U << (n))
#define BIT64(n) (1ULL << (n))

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* Each argument is evaluated once, since it may read a clock, or memory that others change. */
#define MIN(a, b) PICK(a, <, b, __COUNTER__)
#define MAX(a, b) PICK(a, >, b, __COUNTER__)

/* The number keeps the names of nested uses apart. */
#define JOIN(name, number) name##number
#define PICK(a, beats, b, number)                                                              \
	({                                                                                     \
		typeof(true ? (a) : (b)) JOIN(a_, number) = (a), JOIN(b_, number) = (b);       \
		JOIN(a_, number) beats JOIN(b_, number) ? JOIN(a_, number) : JOIN(b_, number); \
	})

#define container_of(pointer, type, member) \
	((type *)(void *)((char *)(pointer)-offsetof(type, member)))

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define MUST_CHECK	    __attribute__((warn_unused_result))
#define NOINLINE	    __attribute__((noinline))
#define PACKED		    __attribute__((packed))
#define UNUSED		    __attribute__((unused))
#define PRINTF(text, first) __attribute__((format(printf, text, first)))

/* Bits high..low of a value, inclusive, as the manuals number them. */
static inline uint64_t bits(uint64_t value, unsigned high, unsigned low)
{
	return (value >> low) & (UINT64_MAX >> (63 - (high - low)));
}

/* All ones in the low 1 to 8 bytes. The shift is in range whatever the size. */
static inline uint64_t byte_mask(unsigned size)
{
	return UINT64_MAX >> ((64 - 8 * size) % 64);
}

static inline uint64_t align_down(uint64_t value, uint64_t power_of_two)
{
	return value & ~(power_of_two - 1);
}

static inline uint64_t align_up(uint64_t value, uint64_t power_of_two)
{
	return align_down(value + power_of_two - 1, power_of_two);
}

/* Whether [start, start + size) lies inside [base, base + limit). Nothing here can overflow. */
static inline bool range_within(uint64_t start, uint64_t size, uint64_t base, uint64_t limit)
{
	return start >= base && size <= limit && start - base <= limit - size;
}

/* An index that has passed its bounds check, made 0 where the CPU only guessed that it would. */
static inline size_t index_guard(size_t index, size_t count)
{
	__asm__("" : "+r"(index));
	return index & (size_t)((int64_t)(index - count) >> 63);
}
