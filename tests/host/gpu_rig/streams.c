#include "tests/host/gpu_rig/streams.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STREAMS	     "tests/streams/*.txt"
#define MOST_BATCHES 256

static struct recorded_batch batches[MOST_BATCHES];
static size_t batch_count;

static void require(bool condition, const char *path)
{
	if (condition)
		return;
	(void)fprintf(stderr, "%s is missing, malformed or too long\n", path);
	abort();
}

/* A line is an engine's name, and then one command in hexadecimal. */
static void read_command(const char *path, char *line)
{
	struct recorded_batch *batch = &batches[batch_count];
	const char *engine = strsep(&line, " ");

	require(batch_count < MOST_BATCHES && line, path);
	for (batch->engine = 0; strcmp(engine, igd_engine_name(batch->engine)) != 0;)
		require(++batch->engine < IGD_ENGINES, path);

	size_t header = batch->count;

	while (line) {
		require(batch->count < STREAM_MOST_DWORDS, path);
		batch->words[batch->count++] = (uint32_t)strtoul(strsep(&line, " "), NULL, 16);
	}
	if (batch->words[header] == MI_BATCH_BUFFER_END) {
		(void)snprintf(batch->file, sizeof(batch->file), "%s", path);
		batch_count++;
	}
}

static void read_streams(void)
{
	glob_t found;
	char *line = NULL;
	size_t room = 0;

	require(glob(STREAMS, 0, NULL, &found) == 0, STREAMS);
	for (char **path = found.gl_pathv; *path; path++) {
		FILE *file = fopen(*path, "r");

		require(file, *path);
		while (getline(&line, &room, file) > 0)
			read_command(*path, line);
		(void)fclose(file);
	}
	free(line);
	globfree(&found);
}

const struct recorded_batch *recorded_batches(size_t *count)
{
	if (!batch_count)
		read_streams();
	*count = batch_count;
	return batches;
}
