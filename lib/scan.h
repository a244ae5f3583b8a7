/* Reads text that people wrote. Each scan moves *text past what it found, or leaves it alone. */
#pragma once

#include "lib/base.h"

static inline char lower_case(char letter)
{
	return letter >= 'A' && letter <= 'Z' ? (char)(letter - 'A' + 'a') : letter;
}

static inline bool is_blank(char character)
{
	return character == ' ' || character == '\t';
}

/* These two take no notice of letter case. */
bool same_word(const char *left, const char *right);
bool scan_word(const char **text, const char *word);

void scan_blanks(const char **text);

/* What follows the last use of an option, or NULL. Its name is a whole word, or ends in "=". */
const char *scan_option(const char *command_line, const char *name);

/* Base 10 or 16. A number that does not fit reads as UINT64_MAX. */
bool scan_number(const char **text, unsigned base, uint64_t *value);

/* As lspci writes it, such as 00:16.3. The result is bus << 8 | device << 3 | function. */
bool scan_pci_address(const char **text, uint16_t *address);
