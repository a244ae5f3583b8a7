#include "lib/scan.h"

bool same_word(const char *left, const char *right)
{
	return scan_word(&left, right) && !*left;
}

bool scan_word(const char **text, const char *word)
{
	const char *next = *text;

	while (*word)
		if (lower_case(*next++) != lower_case(*word++))
			return false;
	*text = next;
	return true;
}

void scan_blanks(const char **text)
{
	while (is_blank(**text))
		(*text)++;
}

const char *scan_option(const char *command_line, const char *name)
{
	const char *rest = NULL;

	for (const char *word = command_line; *word; scan_blanks(&word)) {
		if (scan_word(&word, name) && (word[-1] == '=' || !*word || is_blank(*word)))
			rest = word;
		while (*word && !is_blank(*word))
			word++;
	}
	return rest;
}

static unsigned digit_value(char character)
{
	char digit = lower_case(character);

	if (digit >= '0' && digit <= '9')
		return (unsigned)(digit - '0');
	return digit >= 'a' && digit <= 'f' ? (unsigned)(digit - 'a' + 10) : UINT32_MAX;
}

bool scan_number(const char **text, unsigned base, uint64_t *value)
{
	if (digit_value(**text) >= base)
		return false;
	for (*value = 0; digit_value(**text) < base; (*text)++)
		if (__builtin_mul_overflow(*value, base, value) ||
		    __builtin_add_overflow(*value, digit_value(**text), value))
			*value = UINT64_MAX;
	return true;
}

bool scan_pci_address(const char **text, uint16_t *address)
{
	const char *next = *text;
	uint64_t bus;
	uint64_t device;
	uint64_t function;

	scan_word(&next, "0000:");
	if (!scan_number(&next, 16, &bus) || !scan_word(&next, ":") ||
	    !scan_number(&next, 16, &device) || !scan_word(&next, ".") ||
	    !scan_number(&next, 16, &function) || bus > 0xff || device > 0x1f || function > 7)
		return false;
	*address = (uint16_t)(bus << 8 | device << 3 | function);
	*text = next;
	return true;
}
