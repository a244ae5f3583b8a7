#include "vmm/config/lines.h"

#define NOT_TEXT	UINT32_MAX
#define BYTE_ORDER_MARK 0xfeff
#define HIGH_SURROGATE	0xd800
#define LOW_SURROGATE	0xdc00
#define SURROGATES	0x400
#define FIRST_ASTRAL	0x10000
#define LAST_CHARACTER	0x10ffff
#define DOS_END_OF_FILE 0x1a

#define UTF8_MARK_MASK 0xc0
#define UTF8_FOLLOWER  0x80
#define UTF8_BITS      6
#define UTF8_MAX       4

/* The first character that needs 1, 2, 3 and 4 bytes. */
static const uint32_t utf8_firsts[UTF8_MAX] = {0, 0x80, 0x800, FIRST_ASTRAL};

/* What word processors and web pages put in. Those with no plain twin are dropped. */
static const struct {
	uint16_t fancy;
	char plain;
} twins[] = {
	{u'\u00a0', ' '},  {u'\u2009', ' '},  {u'\u202f', ' '},	    {u'\u3000', ' '},
	{u'\u2018', '\''}, {u'\u2019', '\''}, {u'\u201c', '"'},	    {u'\u201d', '"'},
	{u'\u201e', '"'},  {u'\u200b', 0},    {BYTE_ORDER_MARK, 0}, {'\f', ' '},
};

static uint32_t peek_unit(const struct lines *lines)
{
	uint32_t unit = (uint32_t)span_read(lines->rest, 0, lines->unit_size);

	return lines->big_endian ? __builtin_bswap32(unit) >> (32 - 8 * lines->unit_size) : unit;
}

static uint32_t take_unit(struct lines *lines)
{
	uint32_t unit = peek_unit(lines);

	lines->rest = span_from(lines->rest, lines->unit_size);
	return unit;
}

/* A file begins with a byte-order mark or with ASCII, and either shows how wide its units are. */
void lines_init(struct lines *lines, struct span file)
{
	*lines = (struct lines){.rest = file};
	for (lines->unit_size = 4; lines->unit_size > 1; lines->unit_size /= 2) {
		for (int order = 0; order < 2; order++) {
			lines->big_endian = order;

			uint32_t first = peek_unit(lines);

			if (first == BYTE_ORDER_MARK || (first && first <= '~'))
				return;
		}
	}
}

static uint32_t take_utf8(struct lines *lines, uint32_t lead)
{
	unsigned size = (unsigned)__builtin_clz(~(lead << 24));

	if (size < 2 || size > UTF8_MAX)
		return size ? NOT_TEXT : lead;

	uint32_t character = lead % BIT(8 - size);

	for (unsigned i = 1; i < size; i++) {
		if ((peek_unit(lines) & UTF8_MARK_MASK) != UTF8_FOLLOWER)
			return NOT_TEXT;
		character = character << UTF8_BITS | (take_unit(lines) - UTF8_FOLLOWER);
	}
	return character < utf8_firsts[size - 1] ? NOT_TEXT : character;
}

static uint32_t take_character(struct lines *lines)
{
	uint32_t unit = take_unit(lines);

	if (lines->unit_size == 1)
		return take_utf8(lines, unit);
	if (unit - HIGH_SURROGATE < SURROGATES && peek_unit(lines) - LOW_SURROGATE < SURROGATES)
		return FIRST_ASTRAL + (unit - HIGH_SURROGATE) * SURROGATES + take_unit(lines) -
		       LOW_SURROGATE;
	return unit;
}

static bool is_text(uint32_t character)
{
	bool control = character < ' ' || (character > '~' && character < u'\u00a0');

	return character == '\t' || (!control && character - HIGH_SURROGATE >= 2 * SURROGATES &&
				     character <= LAST_CHARACTER);
}

/* Returns how many bytes it took. */
static unsigned encode(uint32_t character, char *bytes)
{
	unsigned size = UTF8_MAX;

	for (size_t i = 0; i < ARRAY_SIZE(twins); i++) {
		if (character == twins[i].fancy) {
			*bytes = twins[i].plain;
			return *bytes ? 1 : 0;
		}
	}
	if (!is_text(character)) {
		*bytes = LINE_NOT_TEXT;
		return 1;
	}
	while (character < utf8_firsts[size - 1])
		size--;
	for (unsigned i = size - 1; i; i--, character >>= UTF8_BITS)
		bytes[i] = (char)(UTF8_FOLLOWER | character % BIT(UTF8_BITS));
	*bytes = (char)(size > 1 ? character | UINT32_MAX << (8 - size) : character);
	return size;
}

bool lines_next(struct lines *lines)
{
	size_t length = 0;

	if (!lines->rest.size)
		return false;
	lines->number++;
	lines->cut = false;
	while (lines->rest.size) {
		uint32_t character = take_character(lines);

		if (character == '\r' && peek_unit(lines) == '\n')
			continue;
		if (character == '\r' || character == '\n' ||
		    (character == DOS_END_OF_FILE && !lines->rest.size))
			break;

		char bytes[UTF8_MAX];
		unsigned size = encode(character, bytes);

		lines->cut |= length + size > LINE_MAX_BYTES;
		for (unsigned i = 0; i < size && !lines->cut; i++)
			lines->text[length++] = bytes[i];
	}
	lines->text[length] = '\0';
	return true;
}
