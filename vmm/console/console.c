#include "vmm/console/console.h"

#include "drivers/uart.h"
#include "lib/log.h"
#include "lib/spinlock.h"
#include "vmm/console/command.h"
#include "vmm/console/editor.h"
#include "vmm/console/terminal.h"
#include "vmm/console/view.h"

#define LOG_LINES_PER_TURN 16
#define KEYS_PER_TURN	   64

/* In case an interrupt goes astray, as when the far end of serial-over-LAN is reset. */
#define IDLE_POLL_PERIOD (500 * MSEC)
#define POLL_PERIOD_MIN	 (250 * USEC)

/* Until the console starts, and after a panic, whichever CPU logs a line also writes it. */
static atomic_bool started;
static struct spinlock direct_lock;

static struct timer alarm;
static struct timer poll;
static uint64_t next_step;
static bool interrupts_arrive;

static bool (*view)(void);
static uint64_t log_cursor;
static uint64_t last_input_time;

static void queue_log(size_t most)
{
	char line[LOG_LINE_MAX];

	for (; most && log_read(&log_cursor, line); most--) {
		editor_hide();
		terminal_text(line);
		terminal_blank_line();
	}
}

/*
 * No one reads the port while a command runs, and its FIFO is small. So a command waits for a
 * stream of input, such as a pasted script, to be safely queued.
 */
static bool input_has_settled(void)
{
	uint64_t settled_at = last_input_time + 2 * uart_fifo_time();

	if (time_now() >= settled_at || terminal_input_is_full())
		return true;
	console_step_by(settled_at);
	return false;
}

static void run_line(void)
{
	struct error error;
	char *line = editor_finish(&error);

	terminal_send();
	uart_listen(false, false);
	if (!line || !command_run(line, &error))
		terminal_line("error: %s", error.text);
	console_step_by(0);
}

static void step_prompt(void)
{
	uint8_t key;

	if (terminal_is_busy() && terminal_peek(&key) && key == CONTROL('C')) {
		terminal_discard_output();
		editor_forget_screen();
	}
	if (terminal_is_busy())
		return;
	queue_log(LOG_LINES_PER_TURN);
	editor_show();

	/* Keys have their turn even if the log has just filled the queue. */
	for (unsigned keys = 0; terminal_peek(&key); keys++) {
		if (keys >= KEYS_PER_TURN && terminal_is_busy())
			return;
		if (terminal_follows_gap())
			editor_spoil("the serial port dropped some input, so the line was not run");
		if (key == '\r' || key == '\n') {
			if (input_has_settled()) {
				terminal_skip_enter();
				run_line();
			}
			return;
		}
		terminal_skip();
		editor_press(key);
	}
}

static void receive(void)
{
	uint64_t before = terminal_received();

	terminal_receive();
	if (terminal_received() != before)
		last_input_time = time_now();
}

/* Without interrupts, the port must be read before its FIFO can fill. */
static uint64_t poll_period(bool sending)
{
	if (interrupts_arrive)
		return sending ? uart_fifo_time() * 3 / 2 : IDLE_POLL_PERIOD;
	return MAX(uart_fifo_time() * (sending ? 1 : 3) / 4, POLL_PERIOD_MIN);
}

static void step(UNUSED struct timer *timer)
{
	next_step = TIME_NEVER;
	receive();
	if (view && !view())
		view = NULL;
	if (!view)
		step_prompt();

	/* Whatever made output may have more, so there is always a step after the last is sent. */
	bool sending = terminal_has_output();

	terminal_send();
	uart_listen(!terminal_input_is_full(), terminal_has_output());
	timer_set(&poll, MIN(next_step, time_now() + poll_period(sending)));
}

static void interrupted(UNUSED void *context)
{
	interrupts_arrive = true;
	if (started)
		step(NULL);
}

void console_show_view(bool (*view_step)(void))
{
	view = view_step;
}

void console_step_by(uint64_t deadline)
{
	next_step = MIN(next_step, deadline);
}

struct timer *console_alarm(void)
{
	return &alarm;
}

void console_drain(void)
{
	queue_log(LOG_SIZE);
	terminal_finish();
}

void console_init(const char *command_line)
{
	struct uart_options options;
	struct error error;
	bool understood = uart_options_read(command_line, &options, &error);

	uart_init(&options);
	if (!understood)
		log_line("%s", error.text);
}

void console_log_changed(void)
{
	bool direct = !started;

	if (direct) {
		spin_lock(&direct_lock);
		direct = !started;
		if (direct) {
			queue_log(LOG_SIZE);
			terminal_drain();
		}
		spin_unlock(&direct_lock);
	}
	if (!direct)
		timer_set(&alarm, 0);
}

void console_connect(void)
{
	uart_connect(interrupted);
	console_log_changed();
}

void console_start(void)
{
	timer_init(&alarm, step);
	timer_init(&poll, step);
	spin_lock(&direct_lock);
	started = true;
	spin_unlock(&direct_lock);
	timer_set(&alarm, 0);
}

void console_flush(void)
{
	/* Whoever held the lock has been stopped. */
	direct_lock = (struct spinlock){0};
	if (atomic_exchange(&started, false)) {
		editor_forget_screen();
		terminal_blank_line();
	}
	console_drain();
}
