/*
 * One port's life: finding its drive, running requests, and recovering from faults. Nothing here
 * waits. Each state looks at the hardware and returns, and a timer brings it back.
 */
#include "drivers/ahci/port.h"

#include "arch/x86/memory.h"
#include "drivers/pci.h"
#include "drivers/wait.h"
#include "lib/string.h"

/* AHCI allows a port half a second to stop, and asks for a reset of at least a millisecond. */
#define STOP_TIME  (500 * MSEC)
#define RESET_TIME (2 * MSEC)

/* A drive must show itself within 10 ms of a reset, but may spin up for much longer. */
#define PRESENCE_TIME (200 * MSEC)
#define LINK_TIME     (2 * SECOND)
#define WAKE_TIME     (30 * SECOND)
#define IDENTIFY_TIME (10 * SECOND)
#define COMMAND_TIME  (30 * SECOND)
#define FLUSH_TIME    (60 * SECOND)

#define RESETS_MAX	      3
#define FAULTS_BEFORE_SLOWING 4
#define RETRY_TIME	      (10 * SECOND)

#define BUSY_POLL     (100 * USEC)
#define RECOVERY_POLL (2 * MSEC)
#define RUNNING_POLL  (100 * MSEC) /* for time-outs, and in case an interrupt is lost */

#define complain(port, text, ...) \
	log_limited(&(port)->log_limit, "drive %s: " text, (port)->drive.serial, ##__VA_ARGS__)

static void enter(struct port *port, enum port_state state)
{
	port->state = state;
	port->entered_at = time_now();
}

static bool is_past(const struct port *port, uint64_t duration)
{
	return time_now() - port->entered_at >= duration;
}

static void change_command(struct port *port, uint32_t clear, uint32_t set)
{
	port_set(port, PX_CMD, (port_get(port, PX_CMD) & ~clear) | set);
}

static void clear_errors(struct port *port)
{
	port_set(port, PX_SERR, UINT32_MAX);
	port_set(port, PX_IS, UINT32_MAX);
}

static void set_link_control(struct port *port, uint32_t reset)
{
	port_set(port, PX_SCTL, port->speed_limit << SCTL_SPEED_SHIFT | SCTL_NO_SLEEP | reset);
}

static void begin_reset(struct port *port)
{
	port->resets++;
	set_link_control(port, SCTL_COMRESET);
	enter(port, PORT_RESETTING);
}

static void begin_stopping(struct port *port)
{
	port_set(port, PX_IE, 0);
	change_command(port, CMD_ST, 0);
	enter(port, PORT_STOPPING);
}

static void begin_recovery(struct port *port, bool was_refused)
{
	port->was_refused = was_refused;
	port->fault_at = time_now();
	port->resets = 0;
	begin_stopping(port);
}

static void begin_running(struct port *port)
{
	port_set(port, PX_IE, IS_ENDINGS | IS_ERRORS);
	enter(port, PORT_RUNNING);
}

/* No request is running by now. */
static void give_up(struct port *port, const char *reason)
{
	change_command(port, CMD_ST, 0);
	if (!port->drive.blocks) {
		port->drive.unusable = reason;
		enter(port, PORT_EMPTY);
		return;
	}
	complain(port, "%s, so its volumes' requests fail", reason);
	queue_lose_unflushed(port);
	enter(port, PORT_FAILED);
}

static void try_again(struct port *port, const char *reason)
{
	if (port->resets < RESETS_MAX && time_now() - port->fault_at < WAKE_TIME)
		begin_stopping(port);
	else
		give_up(port, reason);
}

static void step_stopping(struct port *port)
{
	bool stopped = !(port_get(port, PX_CMD) & CMD_CR);

	if (stopped && port->was_refused) {
		queue_take_back(port);
		clear_errors(port);
		change_command(port, 0, CMD_ST);
		begin_running(port);
	} else if (stopped || is_past(port, STOP_TIME)) {
		port->was_refused = false;
		begin_reset(port);
	}
}

static void step_resetting(struct port *port)
{
	if (!is_past(port, RESET_TIME))
		return;
	set_link_control(port, 0);
	enter(port, PORT_LINKING);
}

/* The memory of a port's requests can be handed back only once it is certain to be left alone. */
static void cut_off(struct host_adapter *adapter)
{
	pci_disable(adapter->function, PCI_COMMAND_MASTER);

	/* The answer to a read cannot overtake the controller's last writes. */
	mmio_read(adapter->registers + HBA_CAP, 4);
	adapter->cut_off = true;
}

static void step_linking(struct port *port)
{
	uint64_t detected = SSTS_DET(port_get(port, PX_SSTS));

	if (port_get(port, PX_CMD) & CMD_CR) {
		if (is_past(port, STOP_TIME))
			cut_off(port->adapter);
		return;
	}
	queue_take_back(port);
	port->has_drive |= detected != DET_NOTHING;
	if (detected == DET_LINKED)
		enter(port, PORT_WAKING);
	else if (!port->has_drive && is_past(port, PRESENCE_TIME))
		give_up(port, "nothing is there");
	else if (is_past(port, LINK_TIME))
		try_again(port, "its link does not come up");
}

static void step_waking(struct port *port)
{
	/* The port takes the drive's first status only once the link's errors are cleared. */
	clear_errors(port);
	if (port_get(port, PX_TFD) & (TFD_BSY | TFD_DRQ)) {
		if (is_past(port, WAKE_TIME))
			give_up(port, "it stays busy");
	} else if (port_get(port, PX_SIG) != SIG_ATA_DRIVE) {
		give_up(port, "it is not a hard disk or a solid-state drive");
	} else {
		change_command(port, 0, CMD_ST);
		command_identify(port);
		enter(port, PORT_IDENTIFYING);
	}
}

static bool is_same_drive(const struct drive *known, const struct drive *found)
{
	return !strcmp(known->serial, found->serial) && !strcmp(known->model, found->model) &&
	       known->blocks == found->blocks && known->block_size == found->block_size;
}

static void accept_identity(struct port *port)
{
	uint32_t capabilities = port->adapter->capabilities;
	struct drive found = {.controller = port->drive.controller, .port = port->drive.port};

	identify_read(port->memory.sector, &found);
	found.queue_depth =
		MIN(found.queue_depth, capabilities & CAP_SNCQ ? CAP_SLOTS(capabilities) : 0);
	if (!port->drive.blocks)
		port->drive = found;
	if (found.unusable)
		give_up(port, found.unusable);
	else if (!is_same_drive(&port->drive, &found))
		give_up(port, "another drive has taken its place");
	else
		begin_running(port);
}

static void step_identifying(struct port *port)
{
	bool ended = !port_get(port, PX_CI);

	if (port_get(port, PX_IS) & IS_ERRORS || (ended && port_get(port, PX_TFD) & TFD_ERR) ||
	    (!ended && is_past(port, IDENTIFY_TIME)))
		try_again(port, "it does not say what it is");
	else if (ended)
		accept_identity(port);
}

/* For a marginal cable, and in the end for a drive whose queue does not work. */
static void count_link_fault(struct port *port)
{
	uint32_t speed = LINK_SPEED(port_get(port, PX_SSTS));

	if (++port->link_faults % FAULTS_BEFORE_SLOWING)
		return;
	if (speed > 1) {
		complain(port, "its link is slowed down, after %u faults", port->link_faults);
		port->speed_limit = speed - 1;
	} else if (!port->avoids_queue) {
		complain(port, "it gets one command at a time, after %u faults", port->link_faults);
		port->avoids_queue = true;
	}
}

static uint64_t time_allowed(const struct drive_request *request)
{
	bool empties_cache =
		request->operation == DRIVE_FLUSH || request->operation == DRIVE_STANDBY;

	return empties_cache ? FLUSH_TIME : COMMAND_TIME;
}

static void handle_errors(struct port *port, uint32_t errors)
{
	const struct drive_request *request =
		list_first(&port->running, struct drive_request, link);
	uint32_t task_file = port_get(port, PX_TFD);
	bool refused = request && port->alone && errors == IS_TFES &&
		       !(task_file & (TFD_BSY | TFD_DRQ | TFD_ICRC));

	if (refused && request->count)
		complain(port, "error %#x in the %u blocks from %lu", task_file, request->count,
			 request->client->first + request->block);
	else if (refused)
		complain(port, "error %#x while emptying its cache", task_file);
	else
		complain(port, "resetting it after a fault (PxIS %#x, PxTFD %#x, PxSERR %#x)",
			 errors, task_file, port_get(port, PX_SERR));

	if (errors & IS_IFS || (errors & IS_TFES && task_file & TFD_ICRC))
		count_link_fault(port);

	/* It may have been without power for a moment. */
	if (errors & IS_LINK_CHANGES)
		queue_lose_unflushed(port);
	begin_recovery(port, refused);
}

static void step_running(struct port *port)
{
	uint32_t status = port_get(port, PX_IS);

	/* Cleared before the tags are read, so that whatever ends later interrupts again. */
	port_set(port, PX_IS, status);

	uint32_t errors = status & IS_ERRORS;
	uint32_t ended = port->tags & ~port_get(port, port->alone ? PX_CI : PX_SACT);

	if (port->alone && ended && port_get(port, PX_TFD) & TFD_ERR)
		errors |= IS_TFES;

	/* The drive itself vouches for queued commands that ended before another one failed. */
	if (!errors || (errors == IS_TFES && !port->alone))
		queue_retire(port, ended);

	const struct drive_request *oldest = list_first(&port->running, struct drive_request, link);

	if (errors) {
		handle_errors(port, errors);
	} else if (oldest && time_now() >= oldest->issued_at + time_allowed(oldest)) {
		complain(port, "resetting it after %llu s without an answer",
			 time_allowed(oldest) / SECOND);
		count_link_fault(port);
		begin_recovery(port, false);
	}
}

static void step(struct port *port)
{
	static void (*const steps[])(struct port * port) = {
		[PORT_STOPPING] = step_stopping,       [PORT_RESETTING] = step_resetting,
		[PORT_LINKING] = step_linking,	       [PORT_WAKING] = step_waking,
		[PORT_IDENTIFYING] = step_identifying, [PORT_RUNNING] = step_running,
	};

	if (port->state > PORT_RUNNING)
		return;
	if (port->adapter->cut_off) {
		queue_take_back(port);
		give_up(port, "its controller would not stop, and is turned off");
	} else {
		steps[port->state](port);
	}
}

/* Moves waiting requests on, and sees that the timer comes in time for whatever is under way. */
static void carry_on(struct port *port)
{
	if (port->state == PORT_RUNNING)
		queue_dispatch(port);
	else if (port->state == PORT_FAILED)
		list_for_each(client, &port->clients, struct drive_client, link)
			queue_fail_waiting(port, client);

	uint64_t due = port->state < PORT_RUNNING ? time_now() + RECOVERY_POLL
		       : port->tags		  ? time_now() + RUNNING_POLL
						  : TIME_NEVER;

	if (due < port->alarm_at) {
		port->alarm_at = due;
		timer_set(&port->timer, due);
	}
}

/* The owner of a request may hold its own lock while it calls in, so it is told from the timer. */
void port_nudge(struct port *port)
{
	carry_on(port);
	if (list_is_empty(&port->finished))
		return;
	port->alarm_at = 0;
	timer_set(&port->timer, 0);
}

void port_retry(struct port *port)
{
	if (port->state == PORT_FAILED && is_past(port, RETRY_TIME) && !port->adapter->cut_off)
		begin_recovery(port, false);
}

void port_serve(struct port *port)
{
	struct list finished = LIST_EMPTY(finished);

	spin_lock(&port->lock);
	step(port);
	carry_on(port);
	list_for_each(request, &port->finished, struct drive_request, link) {
		list_remove(&request->link);
		list_append(&finished, &request->link);
	}
	spin_unlock(&port->lock);
	list_for_each(request, &finished, struct drive_request, link) {
		list_remove(&request->link);
		request->done(request, request->succeeded);
	}
}

void port_poll(struct port *port)
{
	time_delay(BUSY_POLL);
	port_serve(port);
}

static void alarm(struct timer *timer)
{
	struct port *port = container_of(timer, struct port, timer);

	spin_lock(&port->lock);
	port->alarm_at = TIME_NEVER;
	spin_unlock(&port->lock);
	port_serve(port);
}

static void set_address(struct port *port, unsigned low, unsigned high, const void *memory)
{
	port_set(port, low, (uint32_t)memory_to_hpa(memory).raw);
	port_set(port, high, (uint32_t)(memory_to_hpa(memory).raw >> 32));
}

static void stop_engines(struct port *port)
{
	port_set(port, PX_IE, 0);
	change_command(port, CMD_ST, 0);
	wait_until(!(port_get(port, PX_CMD) & CMD_CR), STOP_TIME);
	change_command(port, CMD_FRE, 0);
	wait_until(!(port_get(port, PX_CMD) & CMD_FR), STOP_TIME);
}

void port_start(struct port *port, struct host_adapter *adapter, unsigned number)
{
	port->adapter = adapter;
	port->registers = adapter->registers + HBA_PORT(number);
	port->drive = (struct drive){.controller = adapter->function, .port = number};
	port->alarm_at = TIME_NEVER;
	port->fault_at = time_now();
	timer_init(&port->timer, alarm);
	list_init(&port->clients);
	list_init(&port->running);
	list_init(&port->finished);

	port->speed_limit = LINK_SPEED(port_get(port, PX_SCTL));
	stop_engines(port);
	set_address(port, PX_CLB, PX_CLBU, port->memory.headers);
	set_address(port, PX_FB, PX_FBU, port->memory.received_frames);
	change_command(port, CMD_ALPE, CMD_FRE);
	change_command(port, 0, CMD_POD | CMD_SUD | CMD_ICC_ACTIVE);
	clear_errors(port);
	begin_reset(port);
}

bool port_is_settled(struct port *port)
{
	spin_guard(&port->lock);
	return port->state >= PORT_RUNNING;
}

void port_stop(struct port *port)
{
	stop_engines(port);
	timer_set(&port->timer, TIME_NEVER);
}
