/* Sends what is done on USB keyboards and mice through the input channel. */
#include "guest/io/devices.h"
#include "vmm/devices/input_protocol.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/io.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define FOLDER	     "/dev/input"
#define DEVICES_MAX  128
#define TICK_MS	     (INPUT_SILENCE_MS / 8)
#define ROOM_WAIT_US 1000
#define READ_EVENTS  64

/* Both go by the number in the device's name. The last to be polled is the folder. */
static struct device devices[DEVICES_MAX];
static struct pollfd polled[DEVICES_MAX + 1];

static unsigned room;
static unsigned lights;

void channel_send(uint32_t event)
{
	while (!room && !(room = inl(INPUT_PORT) & INPUT_STATUS_ROOM))
		usleep(ROOM_WAIT_US);
	room--;
	outl(event, INPUT_PORT);
}

static void show_lights(int file)
{
	const struct input_event events[] = {
		{.type = EV_LED, .code = LED_SCROLLL, .value = (lights & 1) != 0},
		{.type = EV_LED, .code = LED_NUML, .value = (lights & 2) != 0},
		{.type = EV_LED, .code = LED_CAPSL, .value = (lights & 4) != 0},
		{.type = EV_SYN, .code = SYN_REPORT},
	};

	if (write(file, events, sizeof(events)) < 0 && errno != ENODEV)
		warn("setting a keyboard's lights");
}

static void update_lights(void)
{
	unsigned wanted = (uint8_t)(inl(INPUT_PORT) >> INPUT_STATUS_LIGHTS_SHIFT);

	if (wanted == lights)
		return;
	lights = wanted;
	for (unsigned number = 0; number < DEVICES_MAX; number++) {
		if (polled[number].fd >= 0)
			show_lights(polled[number].fd);
	}
}

/* The guest's own PS/2 devices are left alone. Grabbing keeps the keys from its own console. */
static void open_device(unsigned number)
{
	char path[32];
	struct input_id id;

	snprintf(path, sizeof(path), FOLDER "/event%u", number);

	int file = open(path, O_RDWR | O_NONBLOCK);

	if (file < 0)
		return;
	if (ioctl(file, (int)EVIOCGID, &id) < 0 || id.bustype != BUS_USB ||
	    ioctl(file, (int)EVIOCGRAB, 1) < 0) {
		close(file);
		return;
	}
	polled[number].fd = file;
	show_lights(file);
	printf("input: forwarding event%u, USB device %04x:%04x\n", number, id.vendor, id.product);
}

static void open_new_devices(void)
{
	char changes[4096];

	while (read(polled[DEVICES_MAX].fd, changes, sizeof(changes)) > 0)
		continue;
	for (unsigned number = 0; number < DEVICES_MAX; number++) {
		if (polled[number].fd < 0)
			open_device(number);
	}
}

/* Returns false if it has been unplugged. */
static bool read_device(unsigned number)
{
	struct device *device = &devices[number];
	struct input_event events[READ_EVENTS];
	ssize_t size = read(polled[number].fd, events, sizeof(events));

	if (size < 0 && errno != EAGAIN) {
		device_release_all(device);
		close(polled[number].fd);
		polled[number].fd = -1;
		printf("input: event%u is unplugged\n", number);
		return false;
	}
	for (ssize_t index = 0; index < size / (ssize_t)sizeof(*events); index++)
		device_event(device, events[index].type, events[index].code, events[index].value);
	device_flush(device);
	return true;
}

static void forward(void)
{
	int ready = poll(polled, DEVICES_MAX + 1, TICK_MS);
	bool changed = ready > 0 && polled[DEVICES_MAX].revents;

	/* A new device may already have taken the number of one that has gone. */
	for (unsigned number = 0; ready > 0 && number < DEVICES_MAX; number++) {
		if (polled[number].revents && !read_device(number))
			changed = true;
	}
	if (changed)
		open_new_devices();
	if (anything_is_held())
		channel_send((uint32_t)INPUT_STILL_HELD << INPUT_KIND_SHIFT);
	update_lights();
}

int main(void)
{
	setvbuf(stdout, NULL, _IOLBF, 0);
	if (ioperm(INPUT_PORT, sizeof(uint32_t), 1) < 0)
		err(1, "port %#x", INPUT_PORT);
	if (inl(INPUT_PORT) >> INPUT_STATUS_SIGNATURE_SHIFT != INPUT_SIGNATURE) {
		/* It stays, or init would start it again. */
		puts("input: this guest does not have the role");
		pause();
		return 0;
	}

	int folder = inotify_init1(IN_NONBLOCK);

	if (folder < 0 || inotify_add_watch(folder, FOLDER, IN_CREATE) < 0)
		err(1, FOLDER);
	for (unsigned number = 0; number <= DEVICES_MAX; number++)
		polled[number] = (struct pollfd){.fd = -1, .events = POLLIN};
	polled[DEVICES_MAX].fd = folder;

	/* An earlier run may have ended with a key down. */
	channel_send((uint32_t)INPUT_RELEASE_ALL << INPUT_KIND_SHIFT);
	open_new_devices();
	for (;;)
		forward();
}
