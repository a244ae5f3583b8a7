# Two Debian desktops, live in a window.
DESKTOP_BUILD := $(BUILD)/guest/desktop
DESKTOP_PICTURE := $(BUILD)/desktop.png
HAS_DISPLAY := $(DISPLAY)$(WAYLAND_DISPLAY)

.PHONY: desktop desktop-parts
desktop: ## Install what is missing, and boot two Debian desktops that draw with OpenGL
	@tools/setup/install run qemu desktop $(if $(HAS_DISPLAY),window)
	@$(MAKE) --jobs $(JOBS) desktop-parts
	@$(if $(HAS_DISPLAY),:,echo "There is no display, so $(DESKTOP_PICTURE) shows the monitor.")
	@tools/mullion run guest/desktop.conf --machine qemu --gpu monitor=1024x768 \
		$(if $(HAS_DISPLAY),--window,--screenshot $(DESKTOP_PICTURE))

desktop-parts: $(BUILD)/guest/debian/root.img $(DESKTOP_BUILD)/initrd.img all \
	$(BUILD)/model/qemu_haswell.so $(BUILD)/mullion-check

soak: desktop-parts

# It is the Debian image's initrd, with the session's script and the mouse's driver.
$(DESKTOP_BUILD)/initrd.img: $(BUILD)/guest/debian-6.1/initrd.img \
		$(shell find guest/debian/root guest/desktop/root -type f)
	@rm -rf $(@D)
	@mkdir -p $(@D)/root $(@D)/modules
	@cp -R guest/debian/root/. guest/desktop/root/. $(@D)/root
	@kernel=$$(guest/kernel/stock 6.1) && mouse=$$(guest/kernel/stock 6.1 psmouse) && \
		cp "$$kernel"/modules/* "$$mouse"/modules/* $(@D)/modules
	@MORE=$(@D)/root guest/pack-initrd $@ $(@D)/modules $(GUEST_PROGRAMS)
