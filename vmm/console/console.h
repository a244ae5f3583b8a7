/* The serial console. Once started, it runs from the boot CPU's timers and never waits. */
#pragma once

#include "lib/base.h"

/* Needs no allocator, timer or PCI. From here on each log line is written out as it is made. */
void console_init(const char *command_line);

/* For log_connect(). */
void console_log_changed(void);

/* Once PCI, timers and interrupt routing are up. A memory-mapped port now shows the log so far. */
void console_connect(void);

/* Shows the prompt. From here on output is queued. */
void console_start(void);

/* Waits until the log and all other output are on the wire. */
void console_drain(void);

/* Before any VM starts: runs "selftest" if that is a word of the command line. */
void console_selftest_if_asked(const char *command_line);

/*
 * Writes out what is queued and the rest of the log, and goes back to writing each line as it is
 * made. It uses no interrupt or timer, and no lock but the log's. For panic_connect().
 */
void console_flush(void);
