/*
 * Loads a disk or a file. It fills it in order with blocks that name themselves, says after each
 * flush how many are now safe, and goes on until it is killed. Or it reads blocks, one at a time.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "guest/programs/lib/program.h"

#define BLOCK_SIZE   4096
#define BLOCKS_A_RUN 24

static uint32_t pattern = 1;
static uint32_t blocks = 1024;
static _Alignas(BLOCK_SIZE) uint32_t buffer[BLOCK_SIZE / sizeof(uint32_t)];

static _Noreturn void write_for_ever(const char *path)
{
	int file = open(path, O_WRONLY | O_CREAT, 0600);

	for (uint32_t count = 1;; count++) {
		uint32_t block = (count - 1) % blocks;

		for (size_t i = 0; i < LENGTH(buffer); i++)
			buffer[i] = i % 2 ? block : pattern;
		if (pwrite(file, buffer, BLOCK_SIZE, (off_t)block * BLOCK_SIZE) != BLOCK_SIZE ||
		    (count % BLOCKS_A_RUN == 0 && fsync(file) != 0))
			fail("cannot write %s: %s", path, strerror(errno));
		if (count % BLOCKS_A_RUN == 0)
			dprintf(STDOUT_FILENO, "flushed %s %u.\n", path,
				count < blocks ? count : blocks);
	}
}

static _Noreturn void read_singly(const char *path)
{
	int file = open(path, O_RDONLY | O_DIRECT);

	for (uint32_t block = 0; block < blocks; block++)
		if (pread(file, buffer, BLOCK_SIZE, (off_t)block * BLOCK_SIZE) != BLOCK_SIZE)
			fail("cannot read %s: %s", path, strerror(errno));
	pass("blocks=%u", blocks);
}

int main(int argc, char **argv)
{
	uint32_t reads = 0;
	const struct setting settings[] = {
		{"pattern", &pattern, "goes into each block, beside the block's number"},
		{"blocks", &blocks, "how many blocks of 4 KiB to use"},
		{"read", &reads, "1 to read instead of writing"},
		{0},
	};
	const char *path = settings_read(argc, argv, settings, "[OPTION]... PATH");

	if (!path || !blocks)
		fail("it needs a path, and at least one block");
	if (reads)
		read_singly(path);
	write_for_ever(path);
}
