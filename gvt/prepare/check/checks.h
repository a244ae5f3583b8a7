/*
 * The checks that the command table names. Each is given the hypervisor's copy of one command,
 * whose length is legal, and may rewrite it. In the ring, a check may instead emit other commands.
 */
#pragma once

#include "gvt/prepare/audit.h"

#define PIPE_FORBIDDEN (PIPE_WRITES_REGISTER | PIPE_RESERVED)
#define PIPE_STRIPPED  (PIPE_NOTIFY | PIPE_RESET_SNAPSHOT | PIPE_STORE_INDEX)

typedef enum verdict command_check(struct audit *audit, uint32_t *command, uint32_t length);

/* flow.c */
command_check check_drop, check_user_interrupt, check_batch_start, check_batch_end,
	check_conditional_end, check_set_context, check_semaphore;

/* memory.c */
command_check check_store_data, check_store_index, check_flush_dw, check_pipe_control;

/* Whether check_pipe_control() would pass it unchanged, as it does all of Mesa's. */
static inline bool pipe_control_is_harmless(const uint32_t *command)
{
	return !(command[1] & (PIPE_FORBIDDEN | PIPE_STRIPPED | PIPE_IN_GGTT)) &&
	       !(command[2] & POST_SYNC_IN_GGTT);
}

/* Passes a PPGTT address, which the shadow tables confine, or rewrites a GGTT one to its slot. */
enum verdict check_address(struct audit *audit, bool in_ggtt, uint32_t *operand, uint32_t size);

/* registers.c */
command_check check_load_immediate, check_load_register, check_store_register, check_copy_register,
	check_vfe_state;
