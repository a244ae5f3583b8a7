# Debian's installer, for the tests of a guest's cdrom.
INSTALLER := $(BUILD)/guest/installer.iso

soak: $(INSTALLER)

$(INSTALLER): guest/installer/build
	@mkdir -p $(@D)
	@tools/setup/install iso
	@iso=$$(guest/installer/build) && cp "$$iso" $@
