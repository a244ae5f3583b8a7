# The GPU model as a library that is preloaded into a program, so that Mesa draws on it with no emulator.
HOST_LOOP := $(BUILD)/host-loop/libhaswell.so
HOST_LOOP_FLAGS := -D_GNU_SOURCE -isystem /usr/include/libdrm
HOST_LOOP_OBJECTS := $(patsubst tools/hostloop/%.c,$(BUILD)/host-loop/%.o,$(wildcard tools/hostloop/*.c))

$(BUILD)/host-loop/%.o: tools/hostloop/%.c
	@mkdir -p $(@D)
	@$(MODEL_CC) $(MODEL_CFLAGS) $(HOST_LOOP_FLAGS) -MMD -MP -c $< -o $@

$(BUILD)/lint/tools/hostloop/%: TIDY_FLAGS += $(HOST_LOOP_FLAGS)

$(HOST_LOOP): $(HOST_LOOP_OBJECTS) $(patsubst tools/model/%.c,$(MODEL_BUILD)/%.o,$(GPU_SOURCES))
	@$(MODEL_CC) -shared -Wl,--no-undefined $^ -lm -o $@

.PHONY: host-loop
host-loop: $(HOST_LOOP) ## Build the library that lets Mesa draw on the GPU model with no emulator
system-test-inputs: $(HOST_LOOP)

-include $(HOST_LOOP_OBJECTS:.o=.d)

# The programs that tests/drawing/ runs on it.
DRAWING_PROGRAMS := $(patsubst tests/drawing/%.c,$(BUILD)/host-loop/%,$(wildcard tests/drawing/*.c))

$(BUILD)/host-loop/jpeg-check: LIBRARIES := -lva -lva-drm -ljpeg
$(BUILD)/host-loop/blocks: LIBRARIES := -lEGL -lGL
$(DRAWING_PROGRAMS): $(BUILD)/host-loop/%: tests/drawing/%.c
	@mkdir -p $(@D)
	@$(MODEL_CC) -std=gnu11 -O2 $(WARNINGS) $(RELATIVE_PATHS) $< $(LIBRARIES) -o $@

system-test-inputs: $(DRAWING_PROGRAMS)

# Debian guests run this one too.
$(DEBIAN_INITRDS): $(BUILD)/host-loop/jpeg-check
$(DEBIAN_INITRDS): private GUEST_PROGRAMS += $(BUILD)/host-loop/jpeg-check
