/* Joins the terminal to a guest's serial port. */
#include "vmm/console/command.h"
#include "vmm/console/terminal.h"
#include "vmm/console/view.h"
#include "vmm/core/serial_line.h"

#define CHUNK_SIZE   256
#define RETRY_PERIOD (10 * MSEC)
#define PATIENCE     (2 * SECOND)
#define LINE_END     ('\r' << 8 | '\n')
#define PLAIN_TEXT   "\033[0m"

static struct {
	struct vm *vm;
	enum vm_state reported_state;
	uint64_t typed_ahead; /* the end of the input that came in before the replay began */
	uint64_t blocked_since;
	uint16_t last_two_bytes;
	bool styled; /* the guest has sent escape sequences */
} session;

static void end_guest_line(void)
{
	if (session.styled)
		terminal_text(PLAIN_TEXT);
	if (session.last_two_bytes != LINE_END)
		terminal_blank_line();
	session.styled = false;
	session.last_two_bytes = LINE_END;
}

static void show_output(void)
{
	struct vm *vm = session.vm;
	uint8_t bytes[CHUNK_SIZE];
	uint64_t lost = 0;
	size_t count = serial_line_fetch(vm->serial, bytes, sizeof(bytes), &lost);

	if (lost) {
		end_guest_line();
		terminal_line("[%lu bytes were lost: %s does not wait for its port]", lost,
			      vm->config.name);
	}
	terminal_write(bytes, count);
	for (size_t i = 0; i < count; i++) {
		session.styled |= bytes[i] == ESCAPE;
		session.last_two_bytes = (uint16_t)(session.last_two_bytes << 8 | bytes[i]);
	}

	/* The terminal stays attached, or what was meant for the guest would be run as commands. */
	if (!count && vm->state != session.reported_state) {
		session.reported_state = vm->state;
		end_guest_line();
		terminal_line("[%s is %s; Ctrl-] returns to the prompt]", vm->config.name,
			      vm_state_name(vm->state));
	}
}

/* Input waits for a guest that is not reading, but not so as to keep Ctrl-] from being seen. */
static void wait_for_guest(void)
{
	uint8_t key;

	console_step_by(time_now() + RETRY_PERIOD);
	session.blocked_since = MIN(session.blocked_since, time_now());
	if (time_now() - session.blocked_since < PATIENCE)
		return;
	session.blocked_since = TIME_NEVER;
	if (!terminal_input_is_full() && !terminal_has_key(DETACH_KEY))
		return;
	while (terminal_peek(&key) && key != DETACH_KEY)
		terminal_skip();
	end_guest_line();
	terminal_line("[input was dropped: %s is not reading it]", session.vm->config.name);
}

/* False at Ctrl-]. */
static bool pass_input(void)
{
	struct vm *vm = session.vm;
	uint8_t key;

	while (terminal_peek(&key)) {
		if (key == DETACH_KEY) {
			/* A script sees the whole replay, and a person can cut it short. */
			return terminal_consumed() < session.typed_ahead &&
			       serial_line_is_replaying(vm->serial);
		}
		if (vm_is_live(vm) && !serial_line_type(vm->serial, key)) {
			wait_for_guest();
			break;
		}
		session.blocked_since = TIME_NEVER;
		terminal_skip();
	}
	return true;
}

static bool step(void)
{
	if (!terminal_is_busy())
		show_output();
	if (pass_input())
		return true;
	terminal_skip();
	serial_line_attach(session.vm->serial, NULL);
	end_guest_line();
	return false;
}

static bool attach(const struct request *request, UNUSED struct error *error)
{
	session = (typeof(session)){
		.vm = request->vm,
		.reported_state = VM_RUNNING,
		.typed_ahead = terminal_received(),
		.blocked_since = TIME_NEVER,
		.last_two_bytes = LINE_END,
	};
	terminal_line("[attached to %s; Ctrl-] returns to the prompt]", request->vm->config.name);
	serial_line_attach(request->vm->serial, console_alarm());
	console_show_view(step);
	return true;
}

const struct command attach_commands[] = {
	{"console", TAKES_VM, attach, "Attach to a guest's serial port",
	 .details = "Its recent output is replayed first, even if it has stopped or crashed.\n"
		    "Ctrl-] returns to the prompt, and shows what was logged meanwhile.\n"},
	{0},
};
