# Host tests: each tests/host/NAME_test.c is a cmocka program, built with sanitizers.
# It links against an archive of everything in HOST_SOURCES, so it takes only what it calls.
# Each tests/host/*.mk adds the sources that its tests need.
HOST_CC ?= gcc
HOST_BUILD := $(BUILD)/host
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
HOST_CFLAGS := -std=gnu11 -O1 -g -I. $(WARNINGS) $(SANITIZERS) $(HOST_EXTRA_CFLAGS)

HOST_SOURCES := $(filter-out lib/string.c,$(wildcard lib/*.c)) $(wildcard tests/host/support/*.c)
include $(sort $(wildcard tests/host/*.mk))

HOST_OBJECTS := $(sort $(HOST_SOURCES:%.c=$(HOST_BUILD)/%.o))
HOST_TESTS := $(patsubst tests/host/%.c,$(HOST_BUILD)/%,$(wildcard tests/host/*_test.c))

$(HOST_BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@$(HOST_CC) $(HOST_CFLAGS) -MMD -MP -c $< -o $@

$(HOST_BUILD)/libhost.a: $(HOST_OBJECTS)
	@rm -f $@
	@ar qcsT $@ $^

$(HOST_TESTS): $(HOST_BUILD)/%: $(HOST_BUILD)/tests/host/%.o $(HOST_BUILD)/libhost.a
	@$(HOST_CC) $(HOST_CFLAGS) $(filter %.o,$^) $(filter %.a,$^) -lcmocka -lm -o $@

.PHONY: host-tests
host-tests: $(HOST_TESTS)

-include $(HOST_OBJECTS:.o=.d) $(wildcard $(HOST_BUILD)/tests/host/*.d)
