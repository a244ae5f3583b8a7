/*
 * The functions of libc and libdrm that this library replaces when it is preloaded. Together they
 * show a program one Haswell GPU in /dev/dri, and hide any real one. The node's descriptor is that
 * of the GPU's memory file, so mmap() needs no help.
 */
#undef _FORTIFY_SOURCE /* which would define open() inline */
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>
#include <xf86drm.h>

#include "tools/hostloop/machine.h"
#include "tools/hostloop/requests.h"

#define EXPORT	    __attribute__((visibility("default")))
#define ALIAS(name) __attribute__((visibility("default"), alias(name)))

#define NODES	     "/dev/dri/"
#define PRIMARY_NODE NODES "card0"
#define RENDER_NODE  NODES "renderD128"
#define INTEL	     0x8086
#define NODE_MAJOR   226
#define NODE_MINOR   128

/* Guards the model, the buffers and the monitor. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct stat node; /* zeros until the node is first opened */

static int open_node(void)
{
	int file;

	pthread_mutex_lock(&lock);
	file = fcntl(machine_file(), F_DUPFD_CLOEXEC, 0);
	if (!node.st_ino)
		syscall(SYS_fstat, file, &node);
	pthread_mutex_unlock(&lock);
	return file;
}

static bool describes_node(const struct stat *status)
{
	return node.st_ino && status->st_ino == node.st_ino && status->st_dev == node.st_dev;
}

static bool is_node(int file)
{
	struct stat status;

	return !syscall(SYS_fstat, file, &status) && describes_node(&status);
}

/* The parameters have libc's names. */
EXPORT int open(const char *__file, int __oflag, ...)
{
	mode_t mode = 0;
	va_list rest;

	va_start(rest, __oflag);
	if (__oflag & O_CREAT || (__oflag & O_TMPFILE) == O_TMPFILE)
		mode = va_arg(rest, mode_t);
	va_end(rest);
	if (!strncmp(__file, NODES, strlen(NODES)))
		return open_node();
	return (int)syscall(SYS_openat, AT_FDCWD, __file, __oflag, mode);
}

ALIAS("open") int open64(const char *__file, int __oflag, ...);

EXPORT int fstat(int __fd, struct stat *__buf)
{
	if (syscall(SYS_fstat, __fd, __buf))
		return -1;
	if (describes_node(__buf)) {
		__buf->st_mode = S_IFCHR | S_IRUSR | S_IWUSR;
		__buf->st_rdev = makedev(NODE_MAJOR, NODE_MINOR);
	}
	return 0;
}

EXPORT int fstat64(int __fd, struct stat64 *__buf)
{
	return fstat(__fd, (struct stat *)__buf);
}

EXPORT int stat(const char *__file, struct stat *__buf)
{
	int file, result;

	if (strncmp(__file, NODES, strlen(NODES)) != 0)
		return (int)syscall(SYS_newfstatat, AT_FDCWD, __file, __buf, 0);
	file = open_node();
	result = fstat(file, __buf);
	close(file);
	return result;
}

EXPORT int stat64(const char *__file, struct stat64 *__buf)
{
	return stat(__file, (struct stat *)__buf);
}

static const struct request_handler *find_handler(const struct request_handler *table,
						  unsigned long number)
{
	/* Like the kernel, this overlooks the size and direction, which vary among versions. */
	while (table->number && _IOC_NR(table->number) != _IOC_NR(number))
		table++;
	return table->number ? table : NULL;
}

EXPORT int ioctl(int __fd, unsigned long __request, ...)
{
	const struct request_handler *handler;
	void *argument;
	va_list rest;
	int error = EINVAL;

	va_start(rest, __request);
	argument = va_arg(rest, void *);
	va_end(rest);
	if (_IOC_TYPE(__request) != DRM_IOCTL_BASE || !is_node(__fd))
		return (int)syscall(SYS_ioctl, __fd, __request, argument);
	handler = find_handler(i915_requests, __request);
	if (!handler)
		handler = find_handler(modeset_requests, __request);
	if (handler) {
		pthread_mutex_lock(&lock);
		error = handler->answer ? handler->answer(argument) : 0;
		pthread_mutex_unlock(&lock);
	}
	if (error)
		errno = error;
	return error ? -1 : 0;
}

/* One allocation, which libdrm's drmFreeDevice() can free. */
static drmDevicePtr describe_device(void)
{
	struct description {
		drmDevice device;
		char *nodes[DRM_NODE_MAX];
		drmPciBusInfo bus;
		drmPciDeviceInfo identity;
	} *all = calloc(1, sizeof(*all));

	if (!all)
		machine_fail("no memory");
	all->nodes[DRM_NODE_PRIMARY] = PRIMARY_NODE;
	all->nodes[DRM_NODE_RENDER] = RENDER_NODE;
	all->bus.dev = 2;
	all->identity = (drmPciDeviceInfo){.vendor_id = INTEL, .device_id = DEVICE_ID};
	all->device = (drmDevice){
		.nodes = all->nodes,
		.available_nodes = 1 << DRM_NODE_PRIMARY | 1 << DRM_NODE_RENDER,
		.bustype = DRM_BUS_PCI,
		.businfo.pci = &all->bus,
		.deviceinfo.pci = &all->identity,
	};
	return &all->device;
}

EXPORT int drmGetDevices2(uint32_t flags, drmDevicePtr devices[], int max_devices)
{
	(void)flags;
	if (devices && max_devices > 0)
		devices[0] = describe_device();
	return 1;
}

EXPORT int drmGetDevice2(int fd, uint32_t flags, drmDevicePtr *device)
{
	(void)flags;
	if (!is_node(fd))
		return -ENODEV;
	*device = describe_device();
	return 0;
}

EXPORT int drmOpen(const char *name, const char *busid)
{
	(void)busid;
	return name && !strcmp(name, "i915") ? open_node() : -1;
}

EXPORT int drmGetNodeTypeFromFd(int fd)
{
	return is_node(fd) ? DRM_NODE_RENDER : -1;
}

EXPORT char *drmGetRenderDeviceNameFromFd(int fd)
{
	return is_node(fd) ? strdup(RENDER_NODE) : NULL;
}

ALIAS("drmGetRenderDeviceNameFromFd") char *drmGetDeviceNameFromFd2(int fd);

/* A memory file is always ready to be read, so a program that waits for a flip comes here at once.
 */
EXPORT int drmHandleEvent(int fd, drmEventContextPtr evctx)
{
	void *data;
	bool due;

	pthread_mutex_lock(&lock);
	due = modeset_take_event(&data);
	pthread_mutex_unlock(&lock);
	if (due && evctx->page_flip_handler)
		evctx->page_flip_handler(fd, 0, 0, 0, data);
	return 0;
}
