HOST_SOURCES += drivers/smbios.c vmm/devices/addresses.c vmm/devices/input.c
$(HOST_BUILD)/forwarder_test: $(HOST_BUILD)/guest/io/devices.o $(HOST_BUILD)/guest/io/keys.o

-include $(wildcard $(HOST_BUILD)/guest/io/*.d)
