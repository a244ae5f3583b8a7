/* Buffer objects, allocated from the pages of the PPGTT. */
#include "tools/hostloop/buffers.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tools/hostloop/machine.h"
#include "tools/model/bits.h"

#define PAGES	    (uint32_t)(PPGTT_BYTES / PAGE_BYTES)
#define FIRST_PAGE  16u /* so that a null pointer is in no buffer */
#define PIECE_BYTES 16u /* contiguous under any tiling */

/* What the file of an exported buffer holds. */
struct ticket {
	pid_t process;
	int memory_file;
	struct buffer buffer;
};

static struct buffer buffers[PAGES];

struct buffer *buffer_create(uint64_t size)
{
	uint32_t first = FIRST_PAGE, pages;

	if (!size || size > PPGTT_BYTES)
		return NULL;
	pages = (uint32_t)((size + IN_PAGE) / PAGE_BYTES);
	for (uint32_t page = first; page < PAGES;) {
		if (buffers[page].size) {
			first = page += buffers[page].size / PAGE_BYTES;
		} else if (++page - first == pages) {
			buffers[first] = (struct buffer){.address = first * PAGE_BYTES,
							 .size = pages * PAGE_BYTES};
			return &buffers[first];
		}
	}
	return NULL;
}

struct buffer *buffer_find(uint32_t handle)
{
	return handle < PAGES && buffers[handle].size ? &buffers[handle] : NULL;
}

uint32_t buffer_handle(const struct buffer *buffer)
{
	return buffer->address / PAGE_BYTES;
}

/* Makes the GPU find a part of a memory file at the buffer's address. */
static bool back_with(const struct buffer *buffer, int file, uint32_t offset)
{
	return mmap(machine_memory(buffer->address), buffer->size, PROT_READ | PROT_WRITE,
		    MAP_SHARED | MAP_FIXED, file, offset) != MAP_FAILED;
}

static void release(struct buffer *buffer)
{
	if (buffer->imported && !back_with(buffer, machine_file(), buffer->address))
		machine_fail("cannot let go of a shared buffer");
	if (fallocate(machine_file(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, buffer->address,
		      buffer->size))
		memset(machine_memory(buffer->address), 0, buffer->size);
	*buffer = (struct buffer){0};
}

void buffer_destroy(struct buffer *buffer)
{
	if (buffer->exported)
		return;
	if (buffer->view)
		release(buffer->view);
	release(buffer);
}

int buffer_export(struct buffer *buffer)
{
	struct ticket ticket = {getpid(), machine_file(), *buffer};
	int file = memfd_create("shared buffer", MFD_CLOEXEC);

	buffer->exported = true;
	/* Importers take the buffer's size from the file's. */
	if (file >= 0 &&
	    (ftruncate(file, buffer->size) || pwrite(file, &ticket, sizeof(ticket), 0) < 0)) {
		close(file);
		return -1;
	}
	return file;
}

struct buffer *buffer_import(int file)
{
	struct ticket ticket;
	struct buffer *buffer;
	char path[64];
	int memory;

	if (pread(file, &ticket, sizeof(ticket), 0) != sizeof(ticket) ||
	    ticket.buffer.tiling > TILE_Y)
		return NULL;
	if (ticket.process == getpid())
		return buffer_find(buffer_handle(&ticket.buffer));
	buffer = buffer_create(ticket.buffer.size);
	if (!buffer)
		return NULL;
	snprintf(path, sizeof(path), "/proc/%d/fd/%d", ticket.process, ticket.memory_file);
	memory = open(path, O_RDWR | O_CLOEXEC);
	buffer->tiling = ticket.buffer.tiling;
	buffer->stride = ticket.buffer.stride;
	buffer->imported = memory >= 0 && back_with(buffer, memory, ticket.buffer.address);
	if (memory >= 0)
		close(memory);
	if (buffer->imported)
		return buffer;
	release(buffer);
	return NULL;
}

/* Byte x of row y, or NULL if a piece from there would not lie in the buffer. */
static uint8_t *tiled_bytes(const struct buffer *buffer, uint32_t stride, uint32_t x, uint32_t y)
{
	struct slice slice = {
		.pitch = stride,
		.tiling = buffer->tiling,
		.swizzle = buffer->tiling == TILE_LINEAR ? 0 : BIT(6),
		.bytes = 1,
	};
	uint32_t offset = slice_address(&slice, x, y);

	return offset <= buffer->size - PIECE_BYTES ? machine_memory(buffer->address + offset)
						    : NULL;
}

bool buffer_read_row(const struct buffer *buffer, uint32_t y, uint32_t stride, void *data,
		     uint32_t size)
{
	for (uint32_t x = 0; x < size; x += PIECE_BYTES) {
		const uint8_t *piece = tiled_bytes(buffer, stride, x, y);

		if (!piece)
			return false;
		memcpy((uint8_t *)data + x, piece, MIN(PIECE_BYTES, size - x));
	}
	return true;
}

static void copy_view(const struct buffer *buffer, bool into_view)
{
	for (uint32_t at = 0; buffer->stride && at < buffer->size; at += PIECE_BYTES) {
		uint8_t *linear = machine_memory(buffer->view->address + at);
		uint8_t *tiled = tiled_bytes(buffer, buffer->stride, at % buffer->stride,
					     at / buffer->stride);

		if (tiled)
			memcpy(into_view ? linear : tiled, into_view ? tiled : linear, PIECE_BYTES);
	}
}

struct buffer *buffer_view(struct buffer *buffer)
{
	if (buffer->tiling == TILE_LINEAR)
		return buffer;
	if (!buffer->view)
		buffer->view = buffer_create(buffer->size);
	return buffer->view;
}

void buffer_enter_view(struct buffer *buffer, bool write)
{
	if (!buffer->view)
		return;
	if (!buffer->view_written)
		copy_view(buffer, true);
	buffer->view_written |= write;
}

void buffer_leave_view(struct buffer *buffer)
{
	if (buffer->view_written)
		copy_view(buffer, false);
	buffer->view_written = false;
}
