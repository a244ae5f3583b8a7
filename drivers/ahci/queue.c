/*
 * Whose request the drive gets next, and who hears of an error.
 *
 * Clients take turns. In its turn a client fills its even share of the drive's queue, or runs one
 * command that needs the drive to itself. A failed queued command takes all others down with it,
 * so they are all run again singly, and only the one that fails then is reported.
 */
#include "drivers/ahci/port.h"

/* A drive may put a far request off for as long as near ones keep coming, so those then wait. */
#define PATIENCE (100 * MSEC)

/* For a command that timed out or was damaged on the cable. The drive's own "no" is final. */
#define ATTEMPTS_MAX 2

/* A queued command's error costs everyone a reset, so a client near bad blocks stops queueing. */
#define SINGLY_AFTER_ERROR 256

static void finish(struct port *port, struct drive_request *request, bool succeeded)
{
	request->succeeded = succeeded;
	list_append(&port->finished, &request->link);
}

void queue_fail(struct port *port, struct drive_request *request)
{
	finish(port, request, false);
}

void queue_fail_waiting(struct port *port, struct drive_client *client)
{
	list_for_each(request, &client->waiting, struct drive_request, link) {
		list_remove(&request->link);
		queue_fail(port, request);
	}
}

static bool can_be_queued(const struct port *port, const struct drive_request *request)
{
	return port->drive.queue_depth && !port->avoids_queue && !request->client->singly &&
	       (request->operation == DRIVE_READ || request->operation == DRIVE_WRITE);
}

static bool has_room(const struct port *port, uint64_t now)
{
	const struct drive_request *oldest = list_first(&port->running, struct drive_request, link);

	return !oldest || (!port->alone && now < oldest->issued_at + PATIENCE &&
			   port->tags != (uint32_t)(BIT64(port->drive.queue_depth) - 1));
}

static void start(struct port *port, struct drive_request *request, uint64_t now)
{
	struct drive_client *client = request->client;

	port->alone = !can_be_queued(port, request);
	request->tag = (unsigned)__builtin_ctz(~port->tags);
	request->issued_at = now;
	port->tags |= BIT(request->tag);
	list_remove(&request->link);
	list_append(&port->running, &request->link);
	client->running++;
	client->singly -= client->singly > 0;
	command_issue(port, request, !port->alone);
}

/* False if the client keeps its turn, because the drive must finish something first. */
static bool take_turn(struct port *port, struct drive_client *client, uint64_t now)
{
	unsigned share = MAX(port->drive.queue_depth / port->client_count, 1U);

	list_for_each(request, &client->waiting, struct drive_request, link) {
		if (client->running >= share)
			break;
		if (!has_room(port, now) || (port->tags && !can_be_queued(port, request)))
			return false;
		start(port, request, now);
		if (port->alone)
			break;
	}
	return true;
}

void queue_dispatch(struct port *port)
{
	uint64_t now = time_now();

	for (unsigned turns = 0; turns < port->client_count && has_room(port, now); turns++) {
		struct drive_client *client =
			container_of(port->clients.next, struct drive_client, link);

		if (!take_turn(port, client, now))
			return;
		list_remove(&client->link);
		list_append(&port->clients, &client->link);
	}
}

void queue_lose_unflushed(struct port *port)
{
	list_for_each(client, &port->clients, struct drive_client, link) {
		client->lost |= client->unflushed;
		client->unflushed = false;
	}
}

/*
 * One cache holds everybody's writes, and a failed flush does not reliably say whose were lost. So
 * it counts against each client that had some there, and against no other.
 */
static void end_flush(struct port *port, struct drive_request *request, bool succeeded)
{
	if (!succeeded)
		queue_lose_unflushed(port);
	list_for_each(client, &port->clients, struct drive_client, link)
		client->unflushed = false;
	finish(port, request, !request->client->lost);
	request->client->lost = false;
}

static void end(struct port *port, struct drive_request *request, bool succeeded)
{
	if (request->operation == DRIVE_WRITE || request->operation == DRIVE_DISCARD)
		request->client->unflushed = true;
	if (request->operation == DRIVE_FLUSH)
		end_flush(port, request, succeeded);
	else
		finish(port, request, succeeded);
}

static void take_off_drive(struct port *port, struct drive_request *request)
{
	list_remove(&request->link);
	port->tags &= ~BIT(request->tag);
	request->client->running--;
}

void queue_retire(struct port *port, uint32_t tags)
{
	list_for_each(request, &port->running, struct drive_request, link) {
		if (tags & BIT(request->tag)) {
			take_off_drive(port, request);
			end(port, request, true);
		}
	}
}

void queue_take_back(struct port *port)
{
	/* The newest goes back first, so that they end up in their old order. */
	while (!list_is_empty(&port->running)) {
		struct drive_request *request =
			container_of(port->running.previous, struct drive_request, link);
		struct drive_client *client = request->client;

		take_off_drive(port, request);
		if (port->alone && (port->was_refused || ++request->attempts == ATTEMPTS_MAX)) {
			client->singly = SINGLY_AFTER_ERROR;
			end(port, request, false);
		} else {
			client->singly++;
			list_append(client->waiting.next, &request->link);
		}
	}
}
