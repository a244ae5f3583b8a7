#include "vmm/core/serial_line.h"

#include "arch/x86/memory.h"
#include "lib/ring.h"
#include "lib/spinlock.h"

/* Enough that a burst does not slow the guest, and little enough that Ctrl-C acts soon. */
#define BACKLOG_MAX (16 * KIB)

struct serial_line {
	/* Only the boot CPU uses these. */
	void (*changed)(void *context);
	void *context;

	/* Guards the rest. */
	struct spinlock lock;
	struct ring input;
	struct ring output;
	struct timer *reader;
	uint64_t fetched;
	uint64_t replay_end;

	uint8_t input_bytes[3 * KIB];
	uint8_t output_bytes[2 * SERIAL_REPLAY_SIZE];
};

struct serial_line *serial_line_create(void)
{
	struct serial_line *line = memory_alloc(sizeof(*line));

	if (line) {
		line->input = (struct ring)RING_OVER(line->input_bytes);
		line->output = (struct ring)RING_OVER(line->output_bytes);
	}
	return line;
}

void serial_line_destroy(struct serial_line *line)
{
	memory_free(line, sizeof(*line));
}

static void tell_guest(struct serial_line *line)
{
	if (line->changed)
		line->changed(line->context);
}

static bool has_room(const struct serial_line *line)
{
	return !line->reader ||
	       line->output.end - MAX(line->fetched, line->replay_end) < BACKLOG_MAX;
}

void serial_line_plug(struct serial_line *line, void (*changed)(void *context), void *context)
{
	line->changed = changed;
	line->context = context;
	spin_guard(&line->lock);
	ring_clear(&line->input);
}

void serial_line_write(struct serial_line *line, uint8_t byte)
{
	spin_guard(&line->lock);
	if (line->reader && line->fetched == line->output.end)
		timer_set(line->reader, 0);
	ring_put(&line->output, byte);
}

bool serial_line_has_input(struct serial_line *line)
{
	spin_guard(&line->lock);
	return ring_used(&line->input);
}

uint8_t serial_line_read(struct serial_line *line)
{
	spin_guard(&line->lock);
	return ring_take(&line->input);
}

bool serial_line_has_room(struct serial_line *line)
{
	spin_guard(&line->lock);
	return has_room(line);
}

/* A replay that cannot hold everything begins with a whole line, if one begins soon. */
static uint64_t replay_start(const struct ring *output)
{
	if (output->end <= SERIAL_REPLAY_SIZE)
		return 0;

	uint64_t start = output->end - SERIAL_REPLAY_SIZE;

	for (uint64_t position = start; position < start + KIB; position++)
		if (ring_at(output, position) == '\n')
			return position + 1;
	return start;
}

void serial_line_attach(struct serial_line *line, struct timer *reader)
{
	spin_lock(&line->lock);
	line->reader = reader;
	line->fetched = replay_start(&line->output);
	line->replay_end = line->output.end;
	spin_unlock(&line->lock);
	tell_guest(line);
}

bool serial_line_is_replaying(const struct serial_line *line)
{
	return line->fetched < line->replay_end;
}

size_t serial_line_fetch(struct serial_line *line, uint8_t *bytes, size_t room, uint64_t *lost)
{
	size_t count = 0;

	spin_lock(&line->lock);

	bool was_full = !has_room(line);

	if (line->fetched < line->output.start) {
		*lost += line->output.start - line->fetched;
		line->fetched = line->output.start;
	}
	while (count < room && line->fetched < line->output.end)
		bytes[count++] = ring_at(&line->output, line->fetched++);
	spin_unlock(&line->lock);
	if (was_full)
		tell_guest(line);
	return count;
}

bool serial_line_type(struct serial_line *line, uint8_t byte)
{
	spin_lock(&line->lock);

	bool fits = ring_room(&line->input);

	if (fits)
		ring_put(&line->input, byte);
	spin_unlock(&line->lock);
	if (fits)
		tell_guest(line);
	return fits;
}
