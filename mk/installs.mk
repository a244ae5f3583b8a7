# Two ordinary Debian installs, for the tests of guests that boot themselves.
INSTALLS_BUILD := $(BUILD)/guest/install
INSTALLS := $(INSTALLS_BUILD)/bios.img $(INSTALLS_BUILD)/uefi.img

.PHONY: installs
installs: $(INSTALLS) ## Build two Debian installs as disk images, for BIOS and for UEFI

soak: installs

$(INSTALLS): $(INSTALLS_BUILD)/%.img: $(shell find guest/install -type f) guest/add-program \
		$(BUILD)/guest/bin/gpu-workload
	@mkdir -p $(@D)
	@tools/setup/install qemu test
	@folder=$$(guest/install/build) && cp --sparse=always "$$folder/$*.img" $@
	@guest/add-program $@ $(BUILD)/guest/bin/gpu-workload
