HOST_SOURCES += $(wildcard drivers/ahci/*.c) drivers/gpt.c vmm/vm/power_down.c vmm/devices/volume.c
