HOST_SOURCES += $(wildcard vmm/config/*.c vmm/console/*.c drivers/uart*.c) vmm/devices/uart.c \
	vmm/startup.c gvt/stats.c
