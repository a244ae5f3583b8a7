#include "tests/host/observed/seam.h"

#include "arch/x86/device_io.h"
#include "drivers/igd/bus.h"
#include "gvt/gvt.h"

#include <assert.h>

#define TIMERS 4096

typeof(gvt_get_status) inner_gvt_get_status;
typeof(vgpu_create) inner_vgpu_create;
typeof(vgpu_destroy) inner_vgpu_destroy;
typeof(vgpu_detach) inner_vgpu_detach;
typeof(vgpu_get_stats) inner_vgpu_get_stats;
typeof(vgpu_mmio_read) inner_vgpu_mmio_read;
typeof(vgpu_mmio_write) inner_vgpu_mmio_write;
typeof(vgpu_page_touched) inner_vgpu_page_touched;
typeof(vgpu_page_write) inner_vgpu_page_write;
typeof(vgpu_set_schedule) inner_vgpu_set_schedule;
typeof(vgpu_work) inner_vgpu_work;

typeof(igd_bus_grant) seam_bus_grant;
typeof(igd_bus_open) seam_bus_open;
typeof(igd_bus_revoke) seam_bus_revoke;
typeof(memory_alloc) seam_memory_alloc;
typeof(memory_free) seam_memory_free;
typeof(mmio_read) seam_mmio_read;
typeof(mmio_write) seam_mmio_write;
typeof(time_delay) seam_time_delay;
typeof(timer_init) seam_timer_init;
typeof(timer_set) seam_timer_set;

/* Start-up and shut-down have only one thread, and count as the rig's own code. */
static _Thread_local bool inside;

static bool cross_to(bool mediator)
{
	bool was = inside;

	inside = mediator;
	if (mediator && !was)
		observe_entry();
	else if (was && !mediator)
		observe_exit();
	return was;
}

static void cross_back(const bool *was)
{
	cross_to(*was);
}

/* Each lasts to the end of the enclosing block. */
#define CROSS(mediator) \
	const bool was_ __attribute__((cleanup(cross_back), unused)) = cross_to(mediator)
#define IN_MEDIATOR CROSS(true)
#define IN_RIG	    CROSS(false)

static const struct gvt_hypervisor *hypervisor;
static void (*interrupt_handler)(void *context);
static struct {
	struct timer *timer;
	void (*fire)(struct timer *timer);
} timers[TIMERS];

static void *guest_page(void *vm, gpa_t page)
{
	IN_RIG;
	return hypervisor->guest_page(vm, page);
}

static void track_writes(void *vm, gpa_t page, bool tracked)
{
	IN_RIG;
	hypervisor->track_writes(vm, page, tracked);
}

static void commit_tracking(void *vm)
{
	IN_RIG;
	hypervisor->commit_tracking(vm);
}

static void interrupt(void *vm, bool pending)
{
	IN_RIG;
	hypervisor->interrupt(vm, pending);
}

static void hold(void *vm, bool held)
{
	IN_RIG;
	hypervisor->hold(vm, held);
}

static void crash(void *vm, const char *reason)
{
	IN_RIG;
	hypervisor->crash(vm, reason);
}

static void queue_work(void *vm)
{
	IN_RIG;
	hypervisor->queue_work(vm);
}

struct vgpu *vgpu_create(const struct vgpu_config *config, struct error *error)
{
	static const struct gvt_hypervisor operations = {
		guest_page, track_writes, commit_tracking, interrupt, hold, crash, queue_work};
	struct vgpu_config crossing = *config;

	hypervisor = config->hypervisor;
	crossing.hypervisor = &operations;
	IN_MEDIATOR;
	return inner_vgpu_create(&crossing, error);
}

bool gvt_get_status(struct gvt_status *status)
{
	IN_MEDIATOR;
	return inner_gvt_get_status(status);
}

void vgpu_destroy(struct vgpu *vgpu)
{
	IN_MEDIATOR;
	inner_vgpu_destroy(vgpu);
}

bool vgpu_detach(struct vgpu *vgpu)
{
	IN_MEDIATOR;
	return inner_vgpu_detach(vgpu);
}

void vgpu_get_stats(struct vgpu *vgpu, struct vgpu_stats *stats)
{
	IN_MEDIATOR;
	inner_vgpu_get_stats(vgpu, stats);
}

uint64_t vgpu_mmio_read(struct vgpu *vgpu, uint32_t offset, unsigned size)
{
	IN_MEDIATOR;
	return inner_vgpu_mmio_read(vgpu, offset, size);
}

void vgpu_mmio_write(struct vgpu *vgpu, uint32_t offset, unsigned size, uint64_t value)
{
	IN_MEDIATOR;
	inner_vgpu_mmio_write(vgpu, offset, size, value);
}

void vgpu_page_touched(struct vgpu *vgpu, gpa_t page)
{
	IN_MEDIATOR;
	inner_vgpu_page_touched(vgpu, page);
}

void vgpu_page_write(struct vgpu *vgpu, gpa_t address, const void *data, size_t size)
{
	IN_MEDIATOR;
	inner_vgpu_page_write(vgpu, address, data, size);
}

void vgpu_set_schedule(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	IN_MEDIATOR;
	inner_vgpu_set_schedule(vgpu, weight, cap);
}

bool vgpu_work(struct vgpu *vgpu)
{
	IN_MEDIATOR;
	return inner_vgpu_work(vgpu);
}

static void handle_interrupt(void *context)
{
	IN_MEDIATOR;
	interrupt_handler(context);
}

bool seam_bus_open(struct igd_info *info, void (*handler)(void *context), struct error *error)
{
	interrupt_handler = handler;
	return igd_bus_open(info, handle_interrupt, error);
}

bool seam_bus_grant(hpa_t address, uint64_t size)
{
	IN_RIG;
	return igd_bus_grant(address, size);
}

void seam_bus_revoke(hpa_t address, uint64_t size)
{
	IN_RIG;
	igd_bus_revoke(address, size);
}

static void *allocate(size_t size)
{
	IN_RIG;
	return memory_alloc(size);
}

void *seam_memory_alloc(size_t size)
{
	void *memory = allocate(size);

	observe_allocator();
	return memory;
}

void seam_memory_free(void *memory, size_t size)
{
	observe_allocator();
	IN_RIG;
	memory_free(memory, size);
}

uint64_t seam_mmio_read(const void *address, unsigned size)
{
	IN_RIG;
	return mmio_read(address, size);
}

void seam_mmio_write(void *address, unsigned size, uint64_t value)
{
	IN_RIG;
	mmio_write(address, size, value);
}

void seam_time_delay(uint64_t duration)
{
	IN_RIG;
	time_delay(duration);
}

static unsigned place_of(const struct timer *timer)
{
	unsigned place = 0;

	while (place < TIMERS && timers[place].timer && timers[place].timer != timer)
		place++;
	assert(place < TIMERS);
	return place;
}

static void fire_timer(struct timer *timer)
{
	void (*fire)(struct timer * timer) = timers[place_of(timer)].fire;

	IN_MEDIATOR;
	fire(timer);
}

void seam_timer_init(struct timer *timer, void (*fire)(struct timer *timer))
{
	IN_RIG;
	timers[place_of(timer)] = (typeof(timers[0])){timer, fire};
	timer_init(timer, fire_timer);
}

void seam_timer_set(struct timer *timer, uint64_t deadline)
{
	IN_RIG;
	timer_set(timer, deadline);
}
