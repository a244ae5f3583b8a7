/*
 * A VM with memory and buses but no CPUs, which records what its devices do to it. This defines
 * functions of the hypervisor, so a program includes it once.
 */
#pragma once

#include "lib/string.h"
#include "tests/host/support/fake_arch.h"
#include "tests/host/support/steps.h"
#include "vmm/cpu/vcpu.h"

#include <stdlib.h>

static struct {
	unsigned interrupts;
	uint64_t address;
	uint32_t data;
	bool refuse_interrupts;
} rig;

bool vm_send_interrupt(UNUSED struct vm *vm, uint64_t address, uint32_t data)
{
	rig.interrupts++;
	rig.address = address;
	rig.data = data;
	return !rig.refuse_interrupts;
}

void vm_end(struct vm *vm, enum vm_ending ending)
{
	vm->ending = ending;
}

void vm_crash(struct vm *vm, UNUSED const char *cause, ...)
{
	vm->ending = VM_CRASH;
}

void scheduler_wake(UNUSED struct task *task)
{
}

uint64_t vm_time(UNUSED const struct vm *vm)
{
	return time_now();
}

static inline void rig_flush(UNUSED struct guest_memory *memory)
{
}

static inline void rig_create(struct vm *vm, uint64_t memory)
{
	struct error error;

	memset(&rig, 0, sizeof(rig));
	*vm = (struct vm){.config = {.name = "rig", .memory = memory, .cpus = 1}};
	bus_init(&vm->ports);
	bus_init(&vm->mmio);
	if (!take_ram(&vm->memory, memory, rig_flush, &error))
		abort();
}

static inline void rig_destroy(struct vm *vm)
{
	give_ram_back(&vm->memory);
}

static inline void *rig_ram(struct vm *vm, uint64_t address)
{
	return guest_memory_at(&vm->memory, GPA(address));
}

/* Up to 8 bytes that do not cross a large page. */
static inline uint64_t rig_peek(struct vm *vm, uint64_t address, unsigned size)
{
	uint64_t value = 0;

	memcpy(&value, rig_ram(vm, address), size);
	return value;
}

static inline void rig_poke(struct vm *vm, uint64_t address, unsigned size, uint64_t value)
{
	memcpy(rig_ram(vm, address), &value, size);
}
