/* From Linux's key codes to those of the input channel. */
#pragma once

#include <stdint.h>

/* 0 for a key that a PS/2 keyboard does not have. */
uint8_t channel_key(unsigned code);
