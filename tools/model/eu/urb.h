/*
 * The URB, through which data passes between the render engine's units. It belongs to no context,
 * and outlives a reset. A handle is the place of an entry, in units of 64 bytes from the start of
 * the URB. Entries are made of slots: four words, such as one vertex attribute.
 */
#pragma once

#include "tools/model/engine.h"

#define URB_HANDLE_BYTES   64u
#define URB_SLOT_BYTES	   16u
#define SUBSLICE_URB_BYTES (128u << 10) /* unless more of the L3 cache is given to it */
#define MOST_URB_BYTES	   (4 * 2 * SUBSLICE_URB_BYTES)

struct message;

/* The four words of one slot. Any handle and slot will do: addresses wrap at the URB's end. */
uint32_t *hsw_urb_slot(struct hsw_gpu *gpu, uint32_t handle, uint32_t slot);
/* Copies "count" slots, from slot "first" of an entry. */
void hsw_urb_read(struct hsw_gpu *gpu, uint32_t handle, uint32_t first, void *data, uint32_t count);
void hsw_urb_write(struct hsw_gpu *gpu, uint32_t handle, uint32_t first, const void *data,
		   uint32_t count);

/* A thread's reads and writes. Two vertices give their handles in words 0 and 1 of the header. */
bool hsw_urb_message(struct message *message);
