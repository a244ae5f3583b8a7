/* What host tests put in place of the allocator, the clock and the interrupt controller. */
#pragma once

#include "arch/x86/irq.h"
#include "arch/x86/memory.h"
#include "arch/x86/time.h"

/* Fake RAM starts at this physical address, so that addresses need more than 32 bits. */
#define FAKE_RAM_BASE (4 * GIB)
#define FAKE_RAM_SIZE (4 * GIB)

/* Makes the nth allocation from now fail, counting from 1. 0 makes none fail. */
void fake_memory_fail_at(unsigned nth);

/* Whether that failure has happened. */
bool fake_memory_has_failed(void);

uint64_t fake_memory_used(void);

/* The allocated memory at a physical address, or NULL. For device models. */
void *fake_memory_at(hpa_t address);

/* What memory_map_device() returns for a range. The newest match wins. */
void fake_memory_add_device(hpa_t address, size_t size, void *contents);
void fake_memory_forget_devices(void);

/* If set, hears of each memory_flush(). */
extern void (*fake_memory_flushed)(const void *memory, size_t size);

/* Moves the clock on and fires the timers that fall due. time_delay() fires none. */
void fake_time_advance(uint64_t duration);
uint64_t fake_time_next_deadline(void);

/* Back to time 0 with no timer set. */
void fake_time_reset(void);

/* If set, is called whenever the clock has moved, so that a device model can keep up. */
extern void (*fake_time_moved)(void);

/* Runs the handler of a vector, if it has one. */
void fake_irq_raise(uint8_t vector);
