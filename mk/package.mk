# Installation, and the Debian package.
PREFIX ?= /usr/local
DEB := $(BUILD)/mullion_$(VERSION)_amd64.deb
PACKAGE_SOURCES := Makefile LICENSE README.md linker.ld debian docs guest mk tests tools \
	$(HYPERVISOR_FOLDERS)

.PHONY: install uninstall installed-parts deb
installed-parts: demo io-guest $(MODEL_BUILD)/qemu_haswell.so

# These go by the environment, where no character of a folder's name is special.
install uninstall: export DESTDIR := $(DESTDIR)
install uninstall: export PREFIX := $(PREFIX)
PLACE = BUILD=$(BUILD) VERSION=$(VERSION) tools/package/place

install: ## Install under PREFIX (/usr/local), within DESTDIR if that is given
	@tools/setup/install run qemu
	@$(MAKE) --jobs $(JOBS) installed-parts
	@$(PLACE) install

uninstall: ## Remove what "make install" put there
	@$(PLACE) uninstall

deb: ## Build the Debian package, build/mullion_VERSION_amd64.deb
	@tools/setup/install run qemu deb
	@$(MAKE) $(DEB)

$(DEB): $(filter $(PACKAGE_SOURCES) $(PACKAGE_SOURCES:=/%),$(ALL_FILES))
	@JOBS=$(JOBS) tools/package/build-deb $@ $(PACKAGE_SOURCES)
