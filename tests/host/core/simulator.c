#include "tests/host/core/simulator.h"

#include "arch/x86/cpu.h"
#include "arch/x86/msr.h"
#include "drivers/rtc.h"
#include "lib/format.h"
#include "vmm/core/serial_line.h"
#include "vmm/cpu/exits.h"
#include "vmm/devices/board.h"
#include "vmm/loader/loader.h"
#include "vmm/vm/foreground.h"

#include <asm/prctl.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CPUS_MAX 4

/* What an interrupt costs, so that a scheduler that never settles still lets time pass. */
#define INTERRUPT_TIME (1 * USEC)

/* One thread for each. Only the one whose turn it is runs, except while the machine stops. */
struct processor {
	unsigned index;
	bool kicked;
	uint64_t alarm;
	sem_t turn;
	pthread_t thread;
};

unsigned simulated_host_interrupts;
uint8_t simulated_level_end;
uint64_t simulated_mapping_time;
static size_t simulated_mapped_chunks;
uint64_t simulated_drive_busy_until;
uint64_t simulated_reading_time;

static struct processor processors[CPUS_MAX];
static unsigned count;
static uint64_t now;
static uint64_t run_end;
static atomic_bool stopping;

static uint64_t wakes_at(const struct processor *processor)
{
	uint64_t time = processor->kicked ? now : MAX(processor->alarm, now);

	return processor->index ? time : MIN(time, MAX(run_end, now));
}

/* Lets the other CPUs have their turns until this one is interrupted. */
static void await_interrupt(void)
{
	struct processor *self = &processors[cpu_index()];
	struct processor *next = self;

	if (stopping) {
		sched_yield();
		return;
	}
	for (unsigned i = 1; i <= count; i++) {
		struct processor *other = &processors[(self->index + count - i) % count];

		if (wakes_at(other) < wakes_at(next))
			next = other;
	}
	now = wakes_at(next) + INTERRUPT_TIME;
	simulated_host_interrupts += next->kicked || next->alarm <= now;
	next->kicked = false;
	if (next->alarm <= now)
		next->alarm = TIME_NEVER;
	sem_post(&next->turn);
	sem_wait(&self->turn);
}

static void become(struct processor *processor)
{
	syscall(SYS_arch_prctl, ARCH_SET_GS, processor);
}

static void *run_processor(void *processor)
{
	become(processor);
	sem_wait(&processors[cpu_index()].turn);
	while (!stopping)
		scheduler_step();
	return NULL;
}

void simulator_start(unsigned cpus)
{
	count = cpus;
	simulated_reading_time = simulated_mapping_time = 0;
	stopping = false;
	for (unsigned i = 0; i < count; i++) {
		processors[i] = (struct processor){.index = i, .kicked = true, .alarm = TIME_NEVER};
		sem_init(&processors[i].turn, 0, 0);
		if (i)
			pthread_create(&processors[i].thread, NULL, run_processor, &processors[i]);
	}
	become(processors);
	simulator_run(MSEC);
}

int simulator_stop(UNUSED void **state)
{
	struct error error;
	bool clean = true;

	vm_for_each(vm)
		clean &= !vm_is_live(vm) || vm_destroy(vm, &error);
	vm_for_each(vm)
		clean &= simulator_settle(vm) != VM_RUNNING && vm_remove(vm, &error);
	stopping = true;
	for (unsigned i = 1; i < count; i++)
		sem_post(&processors[i].turn);
	for (unsigned i = 1; i < count; i++)
		pthread_join(processors[i].thread, NULL);
	return !clean || simulated_mapped_chunks || fake_memory_used() ||
	       timer_next_deadline() != TIME_NEVER;
}

void simulator_run(uint64_t duration)
{
	for (run_end = now + duration; now < run_end;)
		scheduler_step();
}

void simulator_step(void)
{
	run_end = now + MSEC;
	scheduler_step();
}

enum vm_state simulator_settle(struct vm *vm)
{
	while (vm_is_changing(vm))
		simulator_run(100 * USEC);
	return vm->state;
}

void simulator_spend(uint64_t duration)
{
	for (uint64_t end = now + duration; now < end && !stopping; await_interrupt())
		cpu_set_alarm(end);
}

struct vm *simulator_define_vm(const char *name, unsigned vcpus)
{
	struct vm_config config = {.memory = 2 * LARGE_PAGE_SIZE, .cpus = vcpus};
	struct error error;

	format(config.name, sizeof(config.name), "%s", name);
	return vm_define(&config, &error);
}

struct vm *simulator_add_vm(const char *name, unsigned vcpus)
{
	struct vm *vm = simulator_define_vm(name, vcpus);
	struct error error;

	assert_true(vm_start_at_boot(vm, &error));
	vm_for_each_vcpu(vcpu, vm) {
		assert_true(
			lapic_write_msr(vcpu, MSR_APIC_BASE, vcpu->lapic.base | APIC_BASE_X2APIC));
		assert_true(lapic_write_msr(vcpu, MSR_X2APIC_FIRST + APIC_SPURIOUS,
					    APIC_SPURIOUS_ENABLE));
		if (vcpu->id)
			lapic_deliver(vcpu, APIC_DELIVER_STARTUP);
	}
	vm_for_each_vcpu(vcpu, vm)
		while (vcpu->activity != VCPU_ACTIVE)
			simulator_run(MSEC);
	return vm;
}

/* The CPUs and the clock, whose TSC ticks once a nanosecond. */

unsigned cpu_count(void)
{
	return count;
}

void cpu_kick(unsigned index)
{
	processors[index].kicked = true;
}

void cpu_sleep(void)
{
	await_interrupt();
}

bool cpu_poll(void)
{
	return false;
}

void cpu_set_alarm(uint64_t deadline)
{
	processors[cpu_index()].alarm = deadline;
}

void cpu_advance_alarm(uint64_t deadline)
{
	cpu_set_alarm(MIN(deadline, processors[cpu_index()].alarm));
}

void time_delay(uint64_t duration)
{
	now += duration;
}

uint64_t time_now(void)
{
	now += simulated_reading_time;
	return now;
}

uint64_t time_ticks(void) __attribute__((alias("time_now")));
uint64_t rtc_now(void) __attribute__((alias("time_now")));

uint64_t time_tsc_hz(void)
{
	return SECOND;
}

uint64_t time_from_ticks(uint64_t ticks)
{
	return ticks;
}

/* The back end. */

static struct simulated_cpu *loaded(struct virt_cpu *common)
{
	struct simulated_cpu *cpu = container_of(common, struct simulated_cpu, common);

	assert_true(cpu->loaded);
	return cpu;
}

bool virt_is_on(void)
{
	return true;
}

struct virt_cpu *virt_create(UNUSED struct nested_table *memory)
{
	return memory_alloc(sizeof(struct simulated_cpu));
}

void virt_destroy(struct virt_cpu *cpu)
{
	assert_false(container_of(cpu, struct simulated_cpu, common)->loaded);
	memory_free(cpu, sizeof(struct simulated_cpu));
}

void virt_load(struct virt_cpu *cpu)
{
	bool *is_loaded = &container_of(cpu, struct simulated_cpu, common)->loaded;

	assert_false(*is_loaded);
	*is_loaded = true;
}

void virt_unload(struct virt_cpu *cpu)
{
	loaded(cpu)->loaded = false;
}

void virt_reset(struct virt_cpu *cpu, const struct virt_start *start)
{
	loaded(cpu)->resets++;
	cpu->rip = start->address;
}

void virt_set_tsc_offset(struct virt_cpu *cpu, uint64_t offset)
{
	loaded(cpu)->tsc_offset = offset;
}

void virt_flush_memory(struct virt_cpu *cpu)
{
	loaded(cpu)->flushes++;
}

void virt_enter(struct virt_cpu *cpu)
{
	uint64_t start = now;

	cpu->exit.kind = loaded(cpu)->halts ? EXIT_HALT : EXIT_INTERRUPT;
	if (cpu->exit.kind == EXIT_INTERRUPT)
		await_interrupt();
	loaded(cpu)->run_time += now - start;
}

void virt_skip(UNUSED struct virt_cpu *cpu)
{
}

uint64_t virt_get(struct virt_cpu *cpu, UNUSED enum virt_register name)
{
	return loaded(cpu)->interrupts_off ? 0 : RFLAGS_IF;
}

struct virt_mode virt_mode(UNUSED struct virt_cpu *cpu)
{
	return (struct virt_mode){.code_bytes = 8};
}

bool virt_offer_interrupt(struct virt_cpu *cpu, uint8_t vector)
{
	struct simulated_cpu *state = loaded(cpu);

	if (state->interrupts_off)
		return false;
	state->interrupts++;
	state->last_vector = vector;
	state->last_interrupt_at = now;
	return true;
}

bool virt_offer_nmi(struct virt_cpu *cpu)
{
	return ++loaded(cpu)->nmis;
}

/* A guest that halts has finished its interrupt handler. */
bool exit_handle(struct vcpu *vcpu)
{
	vcpu->stats.exits[vcpu->cpu->exit.kind]++;
	if (vcpu->cpu->exit.kind != EXIT_HALT)
		return false;
	assert_true(lapic_write_msr(vcpu, MSR_X2APIC_FIRST + APIC_END_OF_INTERRUPT, 0));
	vcpu->activity = VCPU_HALTED;
	vcpu_attend(vcpu);
	return true;
}

/* The board and the serial line, which are only memory. */

struct serial_line *serial_line_create(void)
{
	return memory_alloc(1);
}

void serial_line_destroy(struct serial_line *line)
{
	memory_free(line, 1);
}

void foreground_vm_started(UNUSED struct vm *vm)
{
}

void foreground_vm_stopping(UNUSED struct vm *vm)
{
}

static void end_of_interrupt(UNUSED struct vm *vm, uint8_t vector)
{
	simulated_level_end = vector;
}

enum step_result board_create(struct vm *vm, struct error *error)
{
	vm->end_of_interrupt = end_of_interrupt;
	vm->board = memory_alloc(1);
	return step_done_if(vm->board || failure(error, "not enough memory for its devices"));
}

bool board_does_dma(UNUSED const struct vm *vm)
{
	return true;
}

bool board_map(UNUSED struct vm *vm, UNUSED size_t chunk)
{
	simulator_spend(simulated_mapping_time);
	simulated_mapped_chunks++;
	return true;
}

bool board_quiesce(UNUSED struct vm *vm)
{
	return now >= simulated_drive_busy_until;
}

void board_unmap(struct vm *vm, size_t chunk)
{
	assert_true(now >= simulated_drive_busy_until && chunk < vm->memory.chunks_held);
	simulator_spend(simulated_mapping_time);
	simulated_mapped_chunks--;
}

enum step_result board_destroy(struct vm *vm)
{
	memory_free(vm->board, 1);
	vm->board = NULL;
	return STEP_DONE;
}

void board_forget(UNUSED struct vm *vm)
{
}

void board_press_power_button(struct vm *vm)
{
	vm_end(vm, VM_POWER_OFF);
}

bool loader_load(UNUSED struct vm *vm, struct virt_start *start, UNUSED struct error *error)
{
	start->address = MIB;
	return true;
}
