#include "lib/format.h"

#include "lib/string.h"

struct output {
	char *buffer;
	size_t room;
	size_t length;
};

struct field {
	bool left;
	bool zeros;
	bool prefixed;
	bool wide;
	size_t width;
	size_t precision;
};

static void put(struct output *out, char character, size_t count)
{
	for (; count && out->length < out->room; count--)
		out->buffer[out->length++] = character;
}

static void put_field(struct output *out, const struct field *field, const char *prefix,
		      const char *text, size_t length)
{
	size_t padding = field->width - MIN(field->width, strlen(prefix) + length);

	if (!field->left && !field->zeros)
		put(out, ' ', padding);
	for (; *prefix; prefix++)
		put(out, *prefix, 1);
	if (!field->left && field->zeros)
		put(out, '0', padding);
	for (size_t i = 0; i < length; i++)
		put(out, text[i], 1);
	if (field->left)
		put(out, ' ', padding);
}

static void put_number(struct output *out, const struct field *field, const char *prefix,
		       uint64_t value, unsigned base)
{
	char digits[20];
	size_t first = sizeof(digits);

	do {
		digits[--first] = "0123456789abcdef"[value % base];
		value /= base;
	} while (value);
	put_field(out, field, prefix, digits + first, sizeof(digits) - first);
}

static void put_string(struct output *out, const struct field *field, const char *text)
{
	size_t length = 0;

	while (length < field->precision && text[length])
		length++;
	put_field(out, field, "", text, length);
}

static size_t read_count(const char **text, va_list *arguments)
{
	size_t count = 0;

	if (**text == '*') {
		int given = va_arg(*arguments, int);

		(*text)++;
		return given > 0 ? (size_t)given : 0;
	}
	for (; **text >= '0' && **text <= '9'; (*text)++)
		count = count * 10 + (size_t)(**text - '0');
	return count;
}

static struct field read_field(const char **text, va_list *arguments)
{
	struct field field = {.precision = SIZE_MAX};

	for (; **text == '-' || **text == '0' || **text == '#'; (*text)++) {
		field.left |= **text == '-';
		field.zeros |= **text == '0';
		field.prefixed |= **text == '#';
	}
	field.width = read_count(text, arguments);
	if (**text == '.') {
		(*text)++;
		field.precision = read_count(text, arguments);
	}
	for (; **text == 'l' || **text == 'z'; (*text)++)
		field.wide = true;
	return field;
}

static void put_argument(struct output *out, const struct field *field, char kind,
			 va_list *arguments)
{
	if (kind == 'd') {
		int64_t value = field->wide ? va_arg(*arguments, int64_t) : va_arg(*arguments, int);

		put_number(out, field, value < 0 ? "-" : "",
			   value < 0 ? -(uint64_t)value : (uint64_t)value, 10);
	} else if (kind == 'u' || kind == 'x') {
		uint64_t value =
			field->wide ? va_arg(*arguments, uint64_t) : va_arg(*arguments, unsigned);

		put_number(out, field, field->prefixed ? "0x" : "", value, kind == 'u' ? 10 : 16);
	} else if (kind == 'p') {
		put_number(out, field, "0x", (uintptr_t)va_arg(*arguments, void *), 16);
	} else if (kind == 's') {
		put_string(out, field, va_arg(*arguments, const char *));
	} else if (kind == 'c') {
		char character = (char)va_arg(*arguments, int);

		put_field(out, field, "", &character, 1);
	} else {
		put(out, kind, 1);
	}
}

size_t vformat(char *buffer, size_t size, const char *text, va_list arguments)
{
	if (!size)
		return 0;

	struct output out = {.buffer = buffer, .room = size - 1};
	va_list rest;

	va_copy(rest, arguments);
	while (*text) {
		if (*text != '%') {
			put(&out, *text++, 1);
			continue;
		}
		text++;

		struct field field = read_field(&text, &rest);

		if (*text)
			put_argument(&out, &field, *text++, &rest);
	}
	va_end(rest);
	buffer[out.length] = '\0';
	return out.length;
}

size_t format(char *buffer, size_t size, const char *text, ...)
{
	return format_own_arguments(buffer, size, text);
}

size_t format_escaped(char *buffer, size_t size, const char *bytes, size_t count)
{
	size_t length = format(buffer, size, "%s", "");

	for (size_t i = 0; i < count && length + 1 < size; i++) {
		uint8_t byte = (uint8_t)bytes[i];

		if (byte < ' ' || byte > '~') {
			length += format(buffer + length, size - length, "\\x%02x", byte);
		} else {
			buffer[length++] = bytes[i];
			buffer[length] = '\0';
		}
	}
	return length;
}
