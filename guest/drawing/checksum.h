/* Checksums of what OpenGL has drawn. */
#pragma once

#include <GLES3/gl3.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

/* Reads the frame back, and prints its checksum and how many pixels differ from their neighbour. */
static inline void print_checksum(GLsizei width, GLsizei height)
{
	size_t count = (size_t)width * (size_t)height, changes = 0;
	uint32_t *pixels = calloc(count, sizeof(*pixels));
	uint64_t sum = FNV_BASIS;

	if (!pixels) {
		perror("a copy of the frame");
		exit(EXIT_FAILURE);
	}
	glReadPixels(0, 0, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
	for (size_t i = 0; i < count; i++) {
		sum = (sum ^ pixels[i]) * FNV_PRIME;
		changes += i && pixels[i] != pixels[i - 1];
	}
	free(pixels);
	printf("frame %016" PRIx64 " %zu\n", sum, changes);
}
