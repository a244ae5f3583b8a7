/* The queues between the console and the serial port. Only terminal_drain() waits. */
#pragma once

#include "lib/base.h"

#define CONTROL(letter) ((letter) % 32)
#define ESCAPE		CONTROL('[')
#define DETACH_KEY	CONTROL(']')
#define CLEAR_SCREEN	"\033[H\033[2J"

/* Bytes as they are. */
void terminal_write(const void *bytes, size_t size);
void terminal_text(const char *text);

/* One line, with whatever is not printable ASCII escaped, so any text is safe to pass. */
void terminal_line(const char *text, ...) PRINTF(1, 2);
void terminal_blank_line(void);

/* Whether so much is queued that what can wait should. That keeps keys prompt under a flood. */
bool terminal_is_busy(void);
bool terminal_has_output(void);
void terminal_discard_output(void);

/* The next key stays queued until it is skipped. After an Enter, the LF of a CR LF is not a key. */
bool terminal_peek(uint8_t *byte);
void terminal_skip(void);
void terminal_skip_enter(void);

/* Whether the port dropped keys just before the next one. */
bool terminal_follows_gap(void);

bool terminal_has_key(uint8_t byte);
bool terminal_input_is_full(void);

/* How many bytes have ever come in, and how many of those have been skipped. */
uint64_t terminal_received(void);
uint64_t terminal_consumed(void);

/* Each does a bounded amount of what the port allows now. */
void terminal_receive(void);
void terminal_send(void);

/* Waits until the port has taken everything, or has stopped taking anything. */
void terminal_drain(void);

/* The same, until the last bit is on the wire. */
void terminal_finish(void);
