/* Builds privileged commands. Each function writes at "out" and returns the place after. */
#pragma once

#include "drivers/igd/commands.h"
#include "drivers/igd/igd.h"

static inline uint32_t *igd_emit_command(uint32_t *out, uint32_t header, const uint32_t *operands,
					 size_t count)
{
	*out++ = header | COMMAND_LENGTH(1 + count);
#pragma GCC unroll 8
	for (size_t index = 0; index < count; index++)
		*out++ = operands[index];
	return out;
}

/* A command and its operands, whose number gives the header its length. */
#define igd_emit(out, header, ...) igd_emit_command(out, header, DWORDS(__VA_ARGS__))

/* A ring's tail counts in pairs of dwords. */
static inline uint32_t *igd_emit_padding(uint32_t *out)
{
	if ((uintptr_t)out % sizeof(uint64_t))
		*out++ = MI_NOOP;
	return out;
}

static inline uint32_t *igd_emit_store(uint32_t *out, gma_t address, uint32_t value)
{
	return igd_emit(out, MI_STORE_DATA_IMM | MI_USES_GGTT, 0, address.raw, value);
}

static inline uint32_t *igd_emit_set_register(uint32_t *out, uint32_t offset, uint32_t value)
{
	return igd_emit(out, MI_LOAD_REGISTER_IMM, offset, value);
}

static inline uint32_t *igd_emit_save_register(uint32_t *out, uint32_t offset, gma_t address)
{
	return igd_emit(out, MI_STORE_REGISTER_MEM | MI_USES_GGTT, offset, address.raw);
}

static inline uint32_t *igd_emit_load_register(uint32_t *out, uint32_t offset, gma_t address)
{
	return igd_emit(out, MI_LOAD_REGISTER_MEM | MI_USES_GGTT, offset, address.raw);
}

/* Waits for all earlier work, and writes its results to memory. */
uint32_t *igd_emit_flush(uint32_t *out, enum igd_engine_id id);

/* Also drops the TLBs and every cache that is only read. */
uint32_t *igd_emit_invalidate(uint32_t *out, enum igd_engine_id id);

/* Loads the page directory that is in force again, and drops no translation. */
uint32_t *igd_emit_directory(uint32_t *out, enum igd_engine_id id, gma_t directory);

/* Changes to another directory, or to new entries in this one, and drops the TLBs. */
uint32_t *igd_emit_directory_switch(uint32_t *out, enum igd_engine_id id, gma_t directory);

/* After a context is restored, which may bring back the directory that it was saved under. */
static inline uint32_t *igd_emit_directory_again(uint32_t *out, gma_t directory)
{
	return igd_emit_invalidate(igd_emit_directory(out, IGD_RENDER, directory), IGD_RENDER);
}

/*
 * On the render engine, after an invalidation: saves the current context and takes up another.
 * Restoring it fetches through the PPGTT, so its directory must be in force already.
 */
uint32_t *igd_emit_context(uint32_t *out, gma_t image, bool restore);
