#include "lib/log.h"

#include "lib/format.h"
#include "lib/ring.h"
#include "lib/spinlock.h"

#define BURST_LINES 10

static uint64_t (*read_clock)(void);
static void (*after_line)(void);

/* Guards the ring, in which each line ends in a zero byte. No other lock is taken under it. */
static struct spinlock lock;
static uint8_t bytes[LOG_SIZE];
static struct ring ring = RING_OVER(bytes);

void log_connect(uint64_t (*clock)(void), void (*notify)(void))
{
	read_clock = clock;
	after_line = notify;
}

void log_seize(void)
{
	atomic_store(&lock.serving, atomic_load(&lock.next));
}

static uint64_t now(void)
{
	return read_clock ? read_clock() : 0;
}

static void store(const char *line, size_t size)
{
	spin_guard(&lock);
	while (ring_room(&ring) < size)
		while (ring_take(&ring))
			continue;
	for (size_t i = 0; i < size; i++)
		ring_put(&ring, (uint8_t)line[i]);
}

static void add_line(const char *raw, size_t raw_length)
{
	char line[LOG_LINE_MAX];
	uint64_t stamp = now();
	size_t length = format(line, sizeof(line), "[%4llu.%03llu] ", stamp / SECOND,
			       stamp % SECOND / MSEC);

	length += format_escaped(line + length, sizeof(line) - length, raw, raw_length);
	store(line, length + 1);
	if (after_line)
		after_line();
}

void log_line(const char *text, ...)
{
	char raw[LOG_LINE_MAX];

	add_line(raw, format_own_arguments(raw, sizeof(raw), text));
}

void log_limited(struct log_limit *limit, const char *text, ...)
{
	uint64_t time = now();
	uint64_t repaid_at = MAX(limit->repaid_at, time) + SECOND;
	char raw[LOG_LINE_MAX];

	if (repaid_at - time > BURST_LINES * SECOND) {
		limit->dropped++;
		return;
	}
	limit->repaid_at = repaid_at;
	add_line(raw, format_own_arguments(raw, sizeof(raw), text));
	if (limit->dropped)
		log_line("(%lu earlier lines from the same source were dropped)", limit->dropped);
	limit->dropped = 0;
}

bool log_read(uint64_t *cursor, char line[LOG_LINE_MAX])
{
	spin_guard(&lock);
	*cursor = MAX(*cursor, ring.start);
	if (*cursor >= ring.end)
		return false;
	while ((*line++ = (char)ring_at(&ring, (*cursor)++)))
		continue;
	return true;
}
