/* The ways in for a drive's clients. */
#include "drivers/ahci/port.h"

bool drive_has_failed(const struct drive *drive)
{
	struct port *port = port_of(drive);

	spin_guard(&port->lock);
	return port->state == PORT_FAILED;
}

bool drive_grant(struct drive *drive, hpa_t address, uint64_t size)
{
	return vtd_grant(&port_of(drive)->adapter->domain, address, size);
}

void drive_revoke(struct drive *drive, hpa_t address, uint64_t size)
{
	vtd_revoke(&port_of(drive)->adapter->domain, address, size);
}

void drive_join(struct drive_client *client)
{
	struct port *port = port_of(client->drive);

	spin_guard(&port->lock);
	list_init(&client->waiting);
	list_append(&port->clients, &client->link);
	port->client_count++;
}

void drive_leave(struct drive_client *client)
{
	struct port *port = port_of(client->drive);

	spin_guard(&port->lock);
	list_remove(&client->link);
	port->client_count--;
	port_nudge(port);
}

/* The last check before the medium. To ATA, a count of 0 would mean 65,536 blocks. */
static bool is_allowed(const struct drive_client *client, const struct drive_request *request)
{
	uint64_t size = (uint64_t)request->count * client->drive->block_size;
	bool inside = size && range_within(request->block, request->count, 0, client->blocks);

	switch (request->operation) {
	case DRIVE_READ:
		return inside && size <= DRIVE_TRANSFER_MAX;
	case DRIVE_WRITE:
		return inside && size <= DRIVE_TRANSFER_MAX && !client->read_only;
	case DRIVE_DISCARD:
		return inside && size <= DRIVE_DISCARD_MAX && !client->read_only &&
		       client->drive->can_discard;
	default:
		return true;
	}
}

void drive_submit(struct drive_client *client, struct drive_request *request)
{
	struct port *port = port_of(client->drive);

	spin_guard(&port->lock);
	request->client = client;
	request->attempts = 0;
	if (is_allowed(client, request))
		list_append(&client->waiting, &request->link);
	else
		queue_fail(port, request);
	port_retry(port);
	port_nudge(port);
}

void drive_cancel(struct drive_client *client)
{
	struct port *port = port_of(client->drive);

	spin_guard(&port->lock);
	queue_fail_waiting(port, client);
	port_nudge(port);
}
