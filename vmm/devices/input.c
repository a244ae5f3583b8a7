#include "vmm/devices/input.h"

#define TURN_EVENTS 16

/* A PS/2 mouse's wheel has four bits. */
#define WHEEL_MIN (-8)
#define WHEEL_MAX 7

static const struct keyboard_listener *listener;
static _Atomic(uint8_t) lights;

void vinput_connect(const struct keyboard_listener *to)
{
	listener = to;
}

void vinput_set_lights(uint8_t new_lights)
{
	lights = new_lights;
}

/* The others, when released, would read as a prefix, an answer or an error from the keyboard. */
static bool is_key(uint8_t key)
{
	uint8_t release = key | SCAN_RELEASED;

	return release != SCAN_RELEASED && release != SCAN_EXTENDED &&
	       release != SCAN_PAUSE_PREFIX && release != PS2_ACKNOWLEDGE && release != PS2_OVERRUN;
}

static bool is_event(uint32_t event)
{
	uint64_t operand = bits(event, INPUT_KIND_SHIFT - 1, 0);

	switch (event >> INPUT_KIND_SHIFT) {
	case INPUT_STILL_HELD:
	case INPUT_RELEASE_ALL:
		return !operand;
	case INPUT_KEY:
		return !(operand & ~(INPUT_KEY_PRESSED | UINT8_MAX)) && is_key((uint8_t)operand);
	case INPUT_MOUSE:
		return operand >> INPUT_MOUSE_BUTTONS_SHIFT <= MOUSE_BUTTONS;
	default:
		return false;
	}
}

/* A guest can let go only of a key that it pressed. */
static void pass_key(struct vinput_state *state, uint8_t key, bool pressed)
{
	if (pressed || state->held[key])
		listener->key(key, pressed);
	state->held[key] = pressed;
}

static void pass_mouse(struct vinput_state *state, uint32_t event)
{
	int8_t right = (int8_t)(event >> INPUT_MOUSE_RIGHT_SHIFT);
	int8_t up = (int8_t)(event >> INPUT_MOUSE_UP_SHIFT);
	int8_t wheel = (int8_t)(event >> INPUT_MOUSE_WHEEL_SHIFT);

	state->buttons = (event >> INPUT_MOUSE_BUTTONS_SHIFT) & MOUSE_BUTTONS;
	wheel = wheel < WHEEL_MIN ? WHEEL_MIN : wheel;
	wheel = wheel > WHEEL_MAX ? WHEEL_MAX : wheel;

	uint8_t first = MOUSE_ALWAYS_SET | state->buttons | (right < 0 ? MOUSE_X_NEGATIVE : 0) |
			(up < 0 ? MOUSE_Y_NEGATIVE : 0);

	listener->mouse(
		(struct mouse_packet){{first, (uint8_t)right, (uint8_t)up, (uint8_t)wheel}});
}

static void release_all(struct vinput_state *state)
{
	for (unsigned key = 0; key < KEY_CODES; key++)
		pass_key(state, (uint8_t)key, false);
	if (state->buttons)
		pass_mouse(state, 0);
}

static void pass_on(struct vinput_state *state, uint32_t event)
{
	if (event >> INPUT_KIND_SHIFT == INPUT_KEY)
		pass_key(state, (uint8_t)event, event & INPUT_KEY_PRESSED);
	else if (event >> INPUT_KIND_SHIFT == INPUT_MOUSE)
		pass_mouse(state, event);
	else if (event >> INPUT_KIND_SHIFT == INPUT_RELEASE_ALL)
		release_all(state);
}

static uint64_t next_turn(const struct vinput *input)
{
	uint64_t repaid_at = input->repaid_at;

	return repaid_at > VINPUT_BURST ? repaid_at - VINPUT_BURST : 0;
}

/* Returns 0, which is no event, if the queue is empty. */
static uint32_t take_event(struct vinput *input)
{
	struct vinput_state *state = &input->state;

	spin_guard(&input->vm->device_lock);
	if (!state->count)
		return 0;

	uint32_t event = state->queue[state->first];

	state->first = (state->first + 1) % VINPUT_QUEUE_EVENTS;
	state->count--;
	return event;
}

static void take_turn(struct timer *timer)
{
	struct vinput *input = container_of(timer, struct vinput, turn);

	for (unsigned count = 0; count < TURN_EVENTS; count++) {
		uint64_t began = time_now();

		if (began < next_turn(input))
			break;

		uint32_t event = take_event(input);

		if (!event)
			return;
		pass_on(&input->state, event);

		uint64_t ended = time_now();
		uint64_t repaid_at = input->repaid_at;

		input->repaid_at = MAX(repaid_at, began) +
				   VINPUT_CPU_SHARE * MAX(ended - began, VINPUT_EVENT_COST);
		timer_set(&input->silence, ended + INPUT_SILENCE_MS * MSEC);
	}

	/* Never at once, so that the boot CPU's other work comes between two turns. */
	timer_set(&input->turn, MAX(next_turn(input), time_now() + VINPUT_EVENT_COST));
}

/* The guest is paused or has hung, and the foreground guest would repeat its last key for ever. */
static void fell_silent(struct timer *timer)
{
	release_all(&container_of(timer, struct vinput, silence)->state);
}

static uint64_t status_read(struct bus_region *region, UNUSED uint64_t offset, UNUSED unsigned size)
{
	const struct vinput *input = container_of(region, struct vinput, port);

	return INPUT_SIGNATURE << INPUT_STATUS_SIGNATURE_SHIFT |
	       (uint32_t)lights << INPUT_STATUS_LIGHTS_SHIFT |
	       (VINPUT_QUEUE_EVENTS - input->state.count);
}

static void event_write(struct bus_region *region, UNUSED uint64_t offset, unsigned size,
			uint64_t value)
{
	struct vinput *input = container_of(region, struct vinput, port);
	struct vinput_state *state = &input->state;
	struct vm *vm = input->vm;
	uint32_t event = (uint32_t)value;

	if (size != sizeof(event) || !is_event(event)) {
		log_limited(&vm->log_limit, "%s: an input event was refused: it is malformed",
			    vm->config.name);
		return;
	}

	/* What is lost may be a release, so the last event gives way to a release of everything. */
	if (state->count == VINPUT_QUEUE_EVENTS) {
		log_limited(&vm->log_limit, "%s: an input event was refused: there is no room",
			    vm->config.name);
		event = (uint32_t)INPUT_RELEASE_ALL << INPUT_KIND_SHIFT;
		state->count--;
	}
	state->queue[(state->first + state->count) % VINPUT_QUEUE_EVENTS] = event;
	if (state->count++ == 0)
		timer_set(&input->turn, next_turn(input));
}

void vinput_init(struct vinput *input, struct vm *vm)
{
	*input = (struct vinput){.vm = vm};
	timer_init(&input->turn, take_turn);
	timer_init(&input->silence, fell_silent);
	bus_attach(&vm->ports, &input->port, INPUT_PORT, sizeof(uint32_t), status_read,
		   event_write);
}

void vinput_destroy(struct vinput *input)
{
	if (!input->vm)
		return;
	timer_set(&input->turn, TIME_NEVER);
	timer_set(&input->silence, TIME_NEVER);
	release_all(&input->state);
}
