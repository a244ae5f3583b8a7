HOST_SOURCES += $(patsubst %,vmm/devices/%.c,chipset flash fw_cfg isa pic pit)
