/*
 * The cable between a guest's serial port and the console. It outlives each run of the guest, so
 * that last words can be read. Each function takes the line's own lock, and under it only the
 * timers' lock.
 */
#pragma once

#include "arch/x86/time.h"

/* How much of the guest's earlier output a reader is shown. */
#define SERIAL_REPLAY_SIZE (64 * KIB)

struct serial_line;

/* NULL for lack of memory. Destroy ignores NULL. */
MUST_CHECK struct serial_line *serial_line_create(void);
void serial_line_destroy(struct serial_line *line);

/*
 * The guest's end. Plugging is for the boot CPU, where the function is then called, with no lock
 * held, when there is new input or room for output. NULL unplugs, and drops unread input.
 */
void serial_line_plug(struct serial_line *line, void (*changed)(void *context), void *context);
void serial_line_write(struct serial_line *line, uint8_t byte);
bool serial_line_has_input(struct serial_line *line);
uint8_t serial_line_read(struct serial_line *line);

/* False while a reader is far behind. With no reader, old output just makes way for new. */
bool serial_line_has_room(struct serial_line *line);

/* The console's end, on the boot CPU. The timer is set off by new output. NULL detaches. */
void serial_line_attach(struct serial_line *line, struct timer *reader);
bool serial_line_is_replaying(const struct serial_line *line);

/* Adds to *lost what the guest overwrote by writing when there was no room. */
size_t serial_line_fetch(struct serial_line *line, uint8_t *bytes, size_t room, uint64_t *lost);

/* False when the guest has too much unread already. */
MUST_CHECK bool serial_line_type(struct serial_line *line, uint8_t byte);
