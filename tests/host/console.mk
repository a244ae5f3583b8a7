HOST_SOURCES += $(wildcard vmm/config/*.c vmm/console/*.c drivers/uart*.c) vmm/devices/uart.c \
	vmm/vm/startup.c gvt/core/stats.c
%/selftest_commands.o: HOST_CFLAGS += -DMULLION_VERSION='"$(VERSION)"'
%/selftest_commands.o: FUZZ_CFLAGS += -DMULLION_VERSION='"$(VERSION)"'
