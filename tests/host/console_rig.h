/*
 * The real console, start-up code and serial driver, on a machine whose VMs are only records. It
 * defines what it stands in for, so only a program's main file includes it.
 */
#pragma once

#include "arch/x86/cpu.h"
#include "arch/x86/microcode.h"
#include "arch/x86/mitigations.h"
#include "drivers/power.h"
#include "drivers/vtd/vtd.h"
#include "tests/host/console_drives.h"
#include "tests/host/serial_port.h"
#include "vmm/console/console.h"
#include "vmm/core/serial_line.h"
#include "vmm/cpu/exit_cost.h"
#include "vmm/cpu/vcpu.h"
#include "vmm/devices/gpu.h"
#include "vmm/memory/modules.h"
#include "vmm/vm/foreground.h"
#include "vmm/vm/lifecycle.h"
#include "vmm/vm/power_down.h"
#include "vmm/vm/startup.h"

#define PROMPT "mullion> "
#define DETACH "\x1d"

/* Far longer than the port's FIFO lasts. */
#define START_TIME (50 * MSEC)

#define LONGEST_ANSWER (600 * SECOND)

struct vgpu {
	struct vgpu_stats stats;
	unsigned weight;
	unsigned cap;
};

static struct {
	bool interrupts_work;
	bool has_gpu;
	struct vgpu vgpus[VM_MAX];
	bool drained_at_power_off;
	bool button_is_pressed;
	uint64_t deaf_vms; /* by id: those that ignore their power button */
	void (*every_tick)(void);
} rig = {.has_gpu = true};

static inline bool rig_change(struct vm *vm, bool allowed, enum vm_state state, struct error *error)
{
	if (!allowed)
		return failure(error, "%s is %s", vm->config.name, vm_state_name(vm->state));
	if (state == VM_STOPPED) {
		memory_free(vm->memory.chunks, 4 * sizeof(struct ram_chunk));
		vm->memory = (struct guest_memory){0};
	}
	vm->state = state;
	vm->life.phase = vm_is_live(vm) ? VM_IS_UP : VM_IS_DOWN;
	return true;
}

/* Whatever was asked for, its RAM is three neighbours, going down, and one more. */
bool vm_start(struct vm *vm, struct error *error)
{
	static const uint64_t places[] = {14, 12, 10, 40};

	if (!rig_change(vm, !vm_is_live(vm), VM_STOPPED, error))
		return false;
	time_delay(START_TIME);
	vm->memory.chunks = memory_alloc(4 * sizeof(struct ram_chunk));
	if (!vm->memory.chunks)
		return failure(error, "not enough memory");
	vm->memory.size = 4 * LARGE_PAGE_SIZE;
	for (size_t i = 0; i < ARRAY_SIZE(places); i++)
		vm->memory.chunks[i].host = memory_from_hpa(HPA(FAKE_RAM_BASE + places[i] * MIB));
	rig.vgpus[vm->id] = (struct vgpu){0};
	return rig_change(vm, true, VM_RUNNING, error);
}

bool vm_start_at_boot(struct vm *vm, struct error *error)
{
	return vm_start(vm, error);
}

bool vm_remove(struct vm *vm, struct error *error)
{
	if (vm_is_live(vm))
		return failure(error, "%s is %s: destroy it first", vm->config.name,
			       vm_state_name(vm->state));
	vm_undefine(vm);
	return true;
}

bool vm_destroy(struct vm *vm, struct error *error)
{
	return rig_change(vm, vm_is_live(vm), VM_STOPPED, error);
}

bool vm_shutdown(struct vm *vm, struct error *error)
{
	return rig_change(vm, vm->state == VM_RUNNING,
			  rig.deaf_vms & BIT64(vm->id) ? VM_RUNNING : VM_STOPPED, error);
}

bool vm_reboot(struct vm *vm, struct error *error)
{
	return vm_destroy(vm, error) && vm_start(vm, error);
}

bool vm_pause(struct vm *vm, struct error *error)
{
	return rig_change(vm, vm->state == VM_RUNNING, VM_PAUSED, error);
}

bool vm_unpause(struct vm *vm, struct error *error)
{
	return rig_change(vm, vm->state == VM_PAUSED, VM_RUNNING, error);
}

const char *vcpu_exit_name(enum exit_kind kind)
{
	return kind == EXIT_PORT ? "port" : "other";
}

void vm_read_stats(const struct vm *vm, struct vm_stats *stats)
{
	*stats = vm->life.past_stats;
}

static struct vm *fake_foreground;

bool foreground_choose(struct vm *vm, struct error *error)
{
	if (!vm_is_live(vm))
		return failure(error, "%s is not live", vm->config.name);
	fake_foreground = vm;
	return true;
}

struct vm *foreground_vm(void)
{
	return fake_foreground;
}

struct vgpu *gpu_of(struct vm *vm)
{
	return vm->config.gpu && vm_is_live(vm) ? &rig.vgpus[vm->id] : NULL;
}

bool gvt_get_status(struct gvt_status *status)
{
	*status = (struct gvt_status){.device_id = 0x0412, .capacity = gvt_capacity_of(256 * MIB)};
	return rig.has_gpu;
}

bool gvt_selftest(struct error *error)
{
	return failure(error, "a is using the GPU");
}

const struct igd_findings *gvt_findings(void)
{
	static const struct igd_findings findings = {
		.checks = {[IGD_CHECK_GGTT] = {IGD_PASSED, {"it translates"}},
			   [IGD_CHECK_RESET] = {IGD_FAILED, {"vcs went on"}}},
		.render_switch = 123456,
	};

	return rig.has_gpu ? &findings : NULL;
}

uint64_t exit_cost(void)
{
	return 0;
}

void vgpu_get_stats(struct vgpu *vgpu, struct vgpu_stats *stats)
{
	*stats = vgpu->stats;
}

struct vgpu_layout vgpu_get_layout(UNUSED const struct vgpu *vgpu)
{
	return (struct vgpu_layout){{MIB, 2 * MIB, 4}, GMA(MIB), VGMA(256 * MIB), 8};
}

void vgpu_set_schedule(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	vgpu->weight = weight;
	vgpu->cap = cap;
}

void power_off(struct error *error)
{
	rig.drained_at_power_off =
		port.sent_at <= time_now() && strstr(port.seen, "powering off\r\n");
	error_set(error, "the machine is still on");
}

bool power_button_take(void)
{
	return true;
}

bool power_button_was_pressed(void)
{
	bool pressed = rig.button_is_pressed;

	rig.button_is_pressed = false;
	return pressed;
}

void power_reset(struct error *error)
{
	error_set(error, "the machine did not reset");
}

unsigned cpu_count(void)
{
	return 2;
}

unsigned cpu_nmi_count(void)
{
	return 0;
}

uint32_t microcode_revision(void)
{
	return 0x28;
}

#define RIG_PHRASE(signature, phrase) \
	const char *signature         \
	{                             \
		return phrase;        \
	}

RIG_PHRASE(cpu_model_name(void), "Some CPU")
RIG_PHRASE(virt_name(void), "VT-x")
RIG_PHRASE(vtd_state(void), "off")
RIG_PHRASE(flaw_name(UNUSED enum flaw flaw), "L1TF")
RIG_PHRASE(flaw_state(UNUSED enum flaw flaw), "mitigated")

/* The boot CPU's main loop. */
static inline void rig_run(uint64_t duration)
{
	for (uint64_t end = time_now() + duration; time_now() < end;) {
		fake_time_advance(4 * BYTE_TIME);
		if (rig.interrupts_work && port_interrupts())
			port.handler(NULL);
		if (rig.every_tick)
			rig.every_tick();
	}
}

/* Until the line has been quiet both ways for a while. A console that has stopped reading fails. */
static inline void rig_settle(void)
{
	uint64_t deadline = time_now() + LONGEST_ANSWER;

	for (size_t seen = SIZE_MAX; seen != port.seen_length || ring_used(&port.typed);) {
		assert(time_now() < deadline);
		seen = port.seen_length;
		rig_run(START_TIME + 10 * MSEC);
	}
}

static inline void rig_remove_vms(void)
{
	struct error error;

	vm_for_each(vm) {
		bool removed = rig_change(vm, true, VM_STOPPED, &error) && vm_remove(vm, &error);

		assert(removed);
	}
}

static inline void rig_add_module(const char *name, const char *text)
{
	bool added = module_add(name, text, strlen(text));

	assert(added);
}

/* Up to just before the configuration is read. */
static inline void rig_power_on(void)
{
	port_reset();
	port.has_line = true;
	fake_io_add_ports(0x3f8, 8, PORT_MODEL);
	console_init("");
	log_connect(time_now, console_log_changed);
	console_connect();
	power_down_init(console_drain);
	rig_add_module("vmlinuz", "kernel");
	rig_add_module("initrd.img", "initrd");
}
