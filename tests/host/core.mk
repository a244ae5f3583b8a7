HOST_SOURCES += arch/x86/irq.c arch/x86/page_table.c boot/multiboot.c \
	vmm/memory/bus.c vmm/memory/guest_memory.c vmm/memory/modules.c vmm/core/vm.c

# Other tests have stand-ins for these, so they stay out of the archive.
CORE_OBJECTS := $(patsubst %.c,$(HOST_BUILD)/%.o,arch/x86/timer.c tests/host/core/simulator.c \
	$(wildcard vmm/cpu/lapic*.c vmm/sched/*.c) vmm/cpu/paravirt.c vmm/cpu/vcpu.c vmm/core/running.c vmm/vm/lifecycle.c)
$(addprefix $(HOST_BUILD)/,lapic_test scheduler_test vm_test): $(CORE_OBJECTS)
$(HOST_BUILD)/clock_test: $(HOST_BUILD)/arch/x86/time.o
MSR_OBJECTS := $(addprefix $(HOST_BUILD)/arch/x86/,haswell.o machine_check.o)
$(HOST_BUILD)/host_msr_test: $(MSR_OBJECTS)

-include $(CORE_OBJECTS:.o=.d) $(MSR_OBJECTS:.o=.d) $(HOST_BUILD)/arch/x86/time.d
