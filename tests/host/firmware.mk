HOST_SOURCES += $(patsubst %,vmm/devices/%.c,chipset flash fw_cfg isa pic pit)
$(HOST_BUILD)/isa_test: $(CORE_OBJECTS)
