HOST_SOURCES += $(wildcard drivers/ahci/*.c) drivers/gpt.c vmm/power_down.c vmm/volume.c
