/* The GPU model with its RAM, driven as a kernel would drive it, but one batch at a time. */
#pragma once

#include "tools/model/model.h"

#define DEVICE_ID   0x0412
#define PPGTT_BYTES (UINT64_C(2) << 30)
#define CONTEXTS    256u

/* The memory file that is the GPU's RAM. A PPGTT address is also an offset into it. */
int machine_file(void);
uint8_t *machine_memory(uint32_t address);

/* The next batch of this context starts with no state. */
void machine_reset_context(uint32_t context);
/* Returns when the batch has ended. A batch that hangs ends the program. */
void machine_run(enum hsw_unit unit, uint32_t context, uint32_t batch);
uint64_t machine_timestamp(void);

/* Ends the program, with a message. */
__attribute__((noreturn)) void machine_fail(const char *reason);
