# The checks that a hostile guest cannot break the GPU's isolation.

# The hostile guest's attempts, which are built both for a real guest and for the host's rig.
ATTEMPT_SOURCES := $(wildcard guest/bare/gpu/*.c)
$(BARE_BUILD)/hostile-gpu: $(ATTEMPT_SOURCES:%=$(BARE_BUILD)/objects/%.o)

# Objects with no sanitizer and no coverage, which run and link many times faster.
PLAIN_BUILD := $(BUILD)/plain
PLAIN_CFLAGS := -std=gnu11 -O2 -g1 -I. $(WARNINGS)

$(PLAIN_BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@$(HOST_CC) $(PLAIN_CFLAGS) -MMD -MP -c $< -o $@

# The fuzzer is guided by the mediator and the driver, not by what they run on.
RIG_SOURCES := $(GPU_SOURCES) $(wildcard tests/host/gpu_rig/*.c) lib/frames.c \
	tests/host/support/fake_io.c tests/host/support/fake_time.c
$(FUZZ_BUILD)/gvt_fuzz: $(FUZZ_BUILD)/tests/fuzz/gvt/choose.o $(RIG_SOURCES:%.c=$(PLAIN_BUILD)/%.o)

MUTATE_SOURCES := $(sort $(GVT_SOURCES) $(RIG_SOURCES) $(ATTEMPT_SOURCES) \
	$(filter lib/% tests/host/support/%,$(HOST_SOURCES)) tests/host/gvt_hostile_test.c)

$(PLAIN_BUILD)/libhostile.a: $(MUTATE_SOURCES:%.c=$(PLAIN_BUILD)/%.o)
	@rm -f $@
	@ar qcsT $@ $^

.PHONY: mutate
mutate: $(PLAIN_BUILD)/libhostile.a ## Show that each hostile attempt succeeds without its check
	@PYTHONPATH=tools $(PYTHON) -m mutate $< $(ATTEMPTS)

-include $(shell find $(PLAIN_BUILD) -name '*.d' 2>/dev/null)

# Hypervisor images that each lack one step of a switch, which the pixel tests must notice.
MUTANT_BUILD := $(BUILD)/mutants
MUTANTS := $(addprefix $(MUTANT_BUILD)/,context directory)

$(MUTANTS:=/mullion.debug): $(MUTANT_BUILD)/%/mullion.debug: $(HYPERVISOR_OBJECTS) linker.ld \
		tools/mutate/images.py
	@mkdir -p $(@D)
	@echo "  LINK    $(@:.debug=.elf)"
	@inputs=$$(PYTHONPATH=tools $(PYTHON) -m mutate.images $* $(@D) $(HYPERVISOR_OBJECTS)) && \
		$(HYPERVISOR_LINK) -w $$inputs -o $@

soak: $(MUTANTS:=/mullion.elf)
