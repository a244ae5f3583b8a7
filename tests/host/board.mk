HOST_SOURCES += $(wildcard arch/x86/insn/*.c vmm/loader/*.c vmm/devices/virtio/*.c) vmm/cpu/emulate.c vmm/cpu/move_cache.c \
	$(patsubst %,vmm/devices/%.c,board disk i8042 ioapic power rtc switch uart vpci) \
	vmm/core/serial_line.c
