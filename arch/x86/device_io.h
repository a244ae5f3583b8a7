/*
 * Device registers, by port or by mapped address. These are real functions, so that a driver that
 * uses them also links against a model of its device and runs as an ordinary process.
 */
#pragma once

#include "lib/base.h"

/* 1, 2 or 4 bytes. */
uint32_t port_read(uint16_t port, unsigned size);
void port_write(uint16_t port, unsigned size, uint32_t value);

/* 1, 2, 4 or 8 bytes, aligned. Earlier stores to memory are not moved past either. */
uint64_t mmio_read(const void *address, unsigned size);
void mmio_write(void *address, unsigned size, uint64_t value);
