/* The loop that runs a guest CPU, and what it does between entries. */
#include "vmm/cpu/vcpu.h"

#include "arch/x86/cpu.h"
#include "vmm/cpu/exits.h"
#include "vmm/cpu/msr.h"

/* A vCPU leaves the guest before it takes any lock, so this wait cannot deadlock. */
void vcpu_flush_all(struct guest_memory *memory)
{
	struct vm *vm = container_of(memory, struct vm, memory);

	vm_for_each_vcpu(vcpu, vm) {
		vcpu->task.requests |= VCPU_FLUSH;
		if (vcpu->in_guest)
			vcpu_kick(vcpu);
	}
	vm_for_each_vcpu(vcpu, vm)
		while (vcpu->in_guest && vcpu->task.requests & VCPU_FLUSH)
			spin_relax();
}

static bool take_signal(struct vcpu *vcpu, enum lapic_signal signal)
{
	return vcpu->lapic.signals & signal &&
	       atomic_fetch_and(&vcpu->lapic.signals, ~(unsigned)signal) & signal;
}

static void follow_clock(struct vcpu *vcpu)
{
	vcpu->tsc_offset = vcpu->vm->group.tsc_offset;
	virt_set_tsc_offset(vcpu->cpu, vcpu->tsc_offset);
}

static void begin(struct vcpu *vcpu, const struct virt_start *start)
{
	virt_reset(vcpu->cpu, start);
	follow_clock(vcpu);
	vcpu->activity = VCPU_ACTIVE;
}

static void obey_signals(struct vcpu *vcpu)
{
	/* Taken first, so that an INIT that was sent before it cannot be seen after it. */
	bool startup = take_signal(vcpu, LAPIC_STARTUP);

	if (take_signal(vcpu, LAPIC_INIT)) {
		/* The first CPU would restart in firmware, which would reboot the machine. */
		if (!vcpu->id)
			vm_end(vcpu->vm, VM_REBOOT);
		lapic_reset(vcpu);
		vcpu->activity = VCPU_AWAITS_STARTUP;
	}
	if (startup && vcpu->activity == VCPU_AWAITS_STARTUP)
		begin(vcpu,
		      &(struct virt_start){.real_mode = true,
					   .address = vcpu->lapic.startup_page << PAGE_SHIFT});

	/* A wake that comes before the HLT that it is meant for is kept until then. */
	if (vcpu->activity == VCPU_HALTED && take_signal(vcpu, LAPIC_WAKE))
		vcpu->activity = VCPU_ACTIVE;
	if (vcpu->activity >= VCPU_ACTIVE && vcpu->lapic.signals & LAPIC_NMI) {
		vcpu->activity = VCPU_ACTIVE;
		if (virt_offer_nmi(vcpu->cpu))
			take_signal(vcpu, LAPIC_NMI);
	}
}

/* True if the guest takes it at its next entry. */
static bool offer_vector(struct vcpu *vcpu, uint8_t vector)
{
	if (vcpu->activity == VCPU_HALTED && !(virt_get(vcpu->cpu, VIRT_RFLAGS) & RFLAGS_IF))
		return false;
	vcpu->activity = VCPU_ACTIVE;
	return virt_offer_interrupt(vcpu->cpu, vector);
}

static void offer_interrupt(struct vcpu *vcpu)
{
	uint8_t vector = lapic_next_vector(vcpu);

	if (vector && offer_vector(vcpu, vector))
		lapic_acknowledge(vcpu, vector);
}

/* The 8259s' interrupts pass the local APIC's priorities by, so they are offered first. */
NOINLINE static void attend_to_extint(struct vcpu *vcpu)
{
	struct extint *source = vcpu->extint;
	uint64_t due = source->poll(source);
	unsigned irq = source->next_irq(source);

	if (due != vcpu->extint_due) {
		vcpu->extint_due = due;
		vcpu_update_deadline(vcpu);
	}
	if (irq != EXTINT_NONE && lapic_passes_extint(&vcpu->lapic) &&
	    offer_vector(vcpu, source->vector(source, irq)))
		source->acknowledge(source, irq);
}

/* Does whatever has been left for the vCPU, and says whether the guest can then run. */
NOINLINE static bool attend(struct vcpu *vcpu)
{
	struct vm *vm = vcpu->vm;

	if (atomic_exchange(&vcpu->task.requests, 0) & VCPU_FLUSH)
		virt_flush_memory(vcpu->cpu);
	if (vm->group.holds)
		return false;
	if (vcpu->lapic.signals)
		obey_signals(vcpu);
	if (vcpu->activity < VCPU_ACTIVE)
		return false;
	if (vcpu->tsc_offset != vm->group.tsc_offset)
		follow_clock(vcpu);
	if (unlikely(vcpu->extint))
		attend_to_extint(vcpu);
	offer_interrupt(vcpu);
	return vcpu->activity == VCPU_ACTIVE;
}

/* This is done a piece at a time in the guest's own share of the CPU, so it delays nobody. */
NOINLINE static bool boot(struct vcpu *vcpu)
{
	if (vcpu->vm->group.holds)
		return false;
	if (!guest_memory_fill(&vcpu->vm->memory) &&
	    !guest_memory_scrub(&vcpu->vm->memory, &vcpu->scrub_cursor))
		begin(vcpu, &vcpu->start);
	cpu_poll();
	return true;
}

/* Everything that it calls is inlined, down to whatever is marked NOINLINE for being rare. */
__attribute__((flatten)) static bool run(struct task *task)
{
	struct vcpu *vcpu = container_of(task, struct vcpu, task);

	if (unlikely(vcpu->activity == VCPU_BOOTS))
		return boot(vcpu);
	vcpu->cpu->cache_holds_secrets = true;
	vcpu_attend(vcpu);
	lapic_timer_poll(vcpu);
	for (;;) {
		/* Announced before the look, so that a kick or a flush sees one or the other. */
		vcpu->in_guest = true;
		if (unlikely(vcpu->task.requests)) {
			atomic_store_explicit(&vcpu->in_guest, false, memory_order_release);
			if (!attend(vcpu))
				return false;
			continue;
		}
		virt_enter(vcpu->cpu);
		atomic_store_explicit(&vcpu->in_guest, false, memory_order_release);
		if (!exit_handle(vcpu))
			return true;
	}
}

static void load(struct task *task, uint64_t waited)
{
	struct vcpu *vcpu = container_of(task, struct vcpu, task);

	virt_load(vcpu->cpu);
	paravirt_resumed(vcpu, waited);
}

static void unload(struct task *task, bool preempted)
{
	struct vcpu *vcpu = container_of(task, struct vcpu, task);

	virt_unload(vcpu->cpu);
	if (preempted)
		paravirt_preempted(vcpu);
}

static const struct task_kind kind = {.run = run, .load = load, .unload = unload};

struct vcpu *vcpu_create(struct vm *vm, unsigned id)
{
	struct vcpu *vcpu = memory_alloc(sizeof(*vcpu));
	struct virt_cpu *cpu = vcpu ? virt_create(&vm->memory.table) : NULL;

	if (!cpu) {
		memory_free(vcpu, sizeof(*vcpu));
		return NULL;
	}
	vcpu->vm = vm;
	vcpu->cpu = cpu;
	vcpu->id = id;
	vcpu->activity = id ? VCPU_AWAITS_STARTUP : VCPU_BOOTS;
	vcpu->mtrr_default = MTRR_ALL_WRITE_BACK;
	vcpu->extint_due = TIME_NEVER;
	scheduler_add(&vcpu->task, &kind, &vm->group);
	cpu->next_wbinvd = &vm->next_wbinvd;
	lapic_power_on(vcpu);
	return vcpu;
}

void vcpu_destroy(struct vcpu *vcpu)
{
	virt_destroy(vcpu->cpu);
	memory_free(vcpu, sizeof(*vcpu));
}
