# The host program behind "tools/mullion check", built from the hypervisor's own parser.
CHECKER_SOURCES := tools/check/check.c $(wildcard vmm/config/*.c) lib/error.c lib/format.c lib/scan.c

$(BUILD)/mullion-check: $(CHECKER_SOURCES) $(wildcard vmm/config/*.h gvt/*.h gvt/*/*.h lib/*.h) vmm/memory/modules.h \
		Makefile
	@mkdir -p $(@D)
	@$(HOST_CC) -std=gnu11 -O1 -I. $(WARNINGS) -DMULLION_VERSION='"$(VERSION)"' \
		$(CHECKER_SOURCES) -o $@
