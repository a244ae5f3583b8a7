# The GPU model, as a plugin for each emulator.
MODEL_BUILD := $(BUILD)/model
MODEL_CC ?= gcc
# Loops over a thread's channels must become vector code, and give the same bits on any host.
MODEL_SPEED := -O3 -march=x86-64-v2 -fno-math-errno -fno-trapping-math -ffp-contract=off
MODEL_CFLAGS := -std=gnu11 $(MODEL_SPEED) -g -I. -fPIC -fvisibility=hidden $(WARNINGS) $(RELATIVE_PATHS)
MODEL_SOURCES := $(GPU_SOURCES) $(wildcard tools/model/vtd/*.c) \
	$(addprefix tools/model/adapters/,report.c rig.c settings.c)
MODEL_OBJECTS := $(MODEL_SOURCES:tools/model/%.c=$(MODEL_BUILD)/%.o)

$(MODEL_BUILD)/%.o: tools/model/%.c
	@mkdir -p $(@D)
	@$(MODEL_CC) $(MODEL_CFLAGS) -MMD -MP -c $< -o $@

$(MODEL_BUILD)/libbx_haswell.so: $(MODEL_OBJECTS) $(MODEL_BUILD)/adapters/bochs.o \
		$(MODEL_BUILD)/adapters/bochs_vtd.o
	@$(MODEL_CC) -shared $^ -lm -o $@

QEMU_HEADERS := $(MODEL_BUILD)/qemu-headers
QEMU_CFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Wno-unused-parameter -isystem $(QEMU_HEADERS) \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags glib-2.0 pixman-1))
QEMU_LINT := $(BUILD)/lint/tools/model/adapters/qemu.c.ok

$(QEMU_HEADERS).ok: tools/model/adapters/qemu-headers $(shell command -v qemu-system-x86_64)
	@mkdir -p $(@D)
	@$< $(QEMU_HEADERS)
	@touch $@

$(MODEL_BUILD)/adapters/qemu.o $(QEMU_LINT): $(QEMU_HEADERS).ok
$(MODEL_BUILD)/adapters/qemu.o: MODEL_CFLAGS += $(QEMU_CFLAGS)
$(QEMU_LINT): TIDY_FLAGS += $(QEMU_CFLAGS)

$(MODEL_BUILD)/qemu_haswell.so: $(MODEL_OBJECTS) $(MODEL_BUILD)/adapters/qemu.o
	@$(MODEL_CC) -shared $^ -lm -o $@

.PHONY: model
model: $(MODEL_BUILD)/libbx_haswell.so ## Build the GPU model's plugin for Bochs
system-test-inputs: $(MODEL_BUILD)/qemu_haswell.so

.PHONY: bench-model
bench-model: host-loop ## Measure how many pixels a second the GPU model shades
	@PYTHONPATH=tools $(PYTHON) -m bench.shading

-include $(wildcard $(MODEL_BUILD)/*.d $(MODEL_BUILD)/*/*.d)
