/* Buffer objects. A buffer never moves, and its handle is the number of its first page. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "tools/model/surface/image.h"

struct buffer {
	uint32_t address, size;
	enum tile_mode tiling;
	uint32_t stride;
	/* What a map through the aperture shows of a tiled buffer: a linear copy, or NULL. */
	struct buffer *view;
	bool view_written;
	bool exported; /* it is never freed, since its file may outlive its handle */
	bool imported; /* its pages are those of another process */
};

/* Each returns NULL on failure. A new buffer holds zeros. */
struct buffer *buffer_create(uint64_t size);
struct buffer *buffer_find(uint32_t handle);

uint32_t buffer_handle(const struct buffer *buffer);
void buffer_destroy(struct buffer *buffer);

/* A file that stands for the buffer, in any process that runs on this library; or -1. */
int buffer_export(struct buffer *buffer);
struct buffer *buffer_import(int file);

/* Copies bytes of a row, from its start, undoing the buffer's tiling. False if out of range. */
bool buffer_read_row(const struct buffer *buffer, uint32_t y, uint32_t stride, void *data,
		     uint32_t size);

/* The buffer that a map through the aperture shows. */
struct buffer *buffer_view(struct buffer *buffer);
/* To be called before the program uses the view, and before anything uses the buffer itself. */
void buffer_enter_view(struct buffer *buffer, bool write);
void buffer_leave_view(struct buffer *buffer);
