# Two more builds of the mediator, in which a test sees every lock: see tests/host/observed/seam.h.
OBSERVED := tests/host/observed
OBSERVED_CFLAGS := -std=gnu11 -g -I$(OBSERVED) -I. -include $(OBSERVED)/names.h $(WARNINGS)
OBSERVED_RIG = $(patsubst %.c,$(PLAIN_BUILD)/%.o,$(sort $(OBSERVED)/seam.c $(RIG_SOURCES) \
	$(filter lib/% tests/host/support/%,$(HOST_SOURCES))))
THREADED_SECONDS ?= 60

$(BUILD)/threaded/%.o: %.c
	@mkdir -p $(@D)
	@$(HOST_CC) $(OBSERVED_CFLAGS) -O1 -fsanitize=thread -Wno-tsan -MMD -MP -c $< -o $@

# Counted code uses the hypervisor's own memcpy() and memset(), and no vector registers.
$(BUILD)/counted/%.o: %.c
	@mkdir -p $(@D)
	@$(HOST_CC) $(OBSERVED_CFLAGS) -O2 -ffreestanding -mgeneral-regs-only \
		$(foreach name,memcpy memset memmove memcmp strlen strcmp strncmp,-D$(name)=counted_$(name)) \
		-MMD -MP -c $< -o $@

.SECONDEXPANSION:
$(PLAIN_BUILD)/libobserved.a: $$(OBSERVED_RIG)
	@rm -f $@
	@ar qcsT $@ $^

$(BUILD)/threaded/gvt_threaded: $(GVT_SOURCES:%.c=$(BUILD)/threaded/%.o)
$(BUILD)/threaded/gvt_threaded: $(PLAIN_BUILD)/$(OBSERVED)/threaded.o $(PLAIN_BUILD)/libobserved.a
	@$(HOST_CC) -fsanitize=thread $(filter %.o,$^) $(filter %.a,$^) -lcmocka -lm -o $@

$(BUILD)/counted/gvt_lock_hold: $(patsubst %.c,$(BUILD)/counted/%.o,$(GVT_SOURCES) lib/string.c)
$(BUILD)/counted/gvt_lock_hold: $(PLAIN_BUILD)/$(OBSERVED)/lock_hold.o $(PLAIN_BUILD)/libobserved.a
	@$(HOST_CC) $(filter %.o,$^) $(filter %.a,$^) -lcmocka -lm -o $@

.PHONY: threaded lock-hold
threaded: $(BUILD)/threaded/gvt_threaded ## Race the mediator's threads for THREADED_SECONDS (60)
	@TSAN_OPTIONS=halt_on_error=1 setarch -R $< $(THREADED_SECONDS)

lock-hold: $(BUILD)/counted/gvt_lock_hold ## Count the instructions under the mediator's shared lock
	@$<

-include $(shell find $(BUILD)/threaded $(BUILD)/counted -name '*.d' 2>/dev/null)
