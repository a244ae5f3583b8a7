/* A run of untrusted bytes, read so that no offset or length in it can lead outside. */
#pragma once

#include "lib/string.h"

struct span {
	const uint8_t *data;
	size_t size;
};

#define SPAN(start, length) ((struct span){(const uint8_t *)(start), (length)})
#define SPAN_EMPTY	    SPAN(NULL, 0)

/* Empty unless all of the part is there. */
static inline struct span span_part(struct span span, uint64_t offset, uint64_t size)
{
	return span.data && size && range_within(offset, size, 0, span.size)
		       ? SPAN(span.data + offset, size)
		       : SPAN_EMPTY;
}

static inline struct span span_from(struct span span, uint64_t offset)
{
	return span_part(span, offset, span.size - offset);
}

/* A little-endian number of up to 8 bytes, or 0 unless all of it is there. */
static inline uint64_t span_read(struct span span, uint64_t offset, unsigned size)
{
	struct span part = span_part(span, offset, size);
	uint64_t value = 0;

	while (part.size)
		value = value << 8 | part.data[--part.size];
	return value;
}

static inline uint8_t span_read8(struct span span, uint64_t offset)
{
	return (uint8_t)span_read(span, offset, 1);
}

static inline uint16_t span_read16(struct span span, uint64_t offset)
{
	return (uint16_t)span_read(span, offset, 2);
}

static inline uint32_t span_read32(struct span span, uint64_t offset)
{
	return (uint32_t)span_read(span, offset, 4);
}

static inline uint64_t span_read64(struct span span, uint64_t offset)
{
	return span_read(span, offset, 8);
}

static inline bool span_has_text(struct span span, uint64_t offset, const char *text)
{
	struct span part = span_part(span, offset, strlen(text));

	return part.size && memcmp(part.data, text, part.size) == 0;
}
