# Fuzzing: each tests/fuzz/NAME_fuzz.c is a libFuzzer program, linked against HOST_SOURCES.
# It starts from the files in tests/fuzz/seeds/NAME/ and uses tests/fuzz/NAME.dict, if they exist.
# What it finds is kept in build/fuzz/: the corpus in corpus/NAME/, failing inputs as NAME-crash-*.
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_NAMES := $(patsubst tests/fuzz/%_fuzz.c,%,$(wildcard tests/fuzz/*_fuzz.c))
FUZZ_CFLAGS = -std=gnu11 -O1 -g -I. -Wall -Werror $(SANITIZERS)
FUZZ_SECONDS ?= 60
FUZZ_CORPUS ?= $(FUZZ_BUILD)/corpus

fuzz_inputs = $(wildcard tests/fuzz/seeds/$1) $(addprefix -dict=,$(wildcard tests/fuzz/$1.dict)) \
	-artifact_prefix=$(FUZZ_BUILD)/$1- -timeout=60

$(FUZZ_BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@clang $(FUZZ_CFLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c $< -o $@

# HOST_SOURCES is complete only when every makefile has been read.
FUZZ_OBJECTS = $(sort $(HOST_SOURCES:%.c=$(FUZZ_BUILD)/%.o))
.SECONDEXPANSION:
$(FUZZ_BUILD)/libhost.a: $$(FUZZ_OBJECTS)
	@rm -f $@
	@ar qcsT $@ $^

FUZZ_PROGRAMS := $(FUZZ_NAMES:%=$(FUZZ_BUILD)/%_fuzz)
$(FUZZ_PROGRAMS): $(FUZZ_BUILD)/%: $(FUZZ_BUILD)/tests/fuzz/%.o $(FUZZ_BUILD)/libhost.a
	@clang $(FUZZ_CFLAGS) -fsanitize=fuzzer $(filter %.o,$^) $(filter %.a,$^) -lcmocka -lm -o $@

.PHONY: fuzz fuzzers $(FUZZ_NAMES:%=fuzz-%)
fuzzers: $(FUZZ_PROGRAMS)

fuzz: setup ## Run each fuzzer for FUZZ_SECONDS (60); "make fuzz-NAME" runs one
	@$(MAKE) $(FUZZ_NAMES:%=fuzz-%)

$(FUZZ_NAMES:%=fuzz-%): fuzz-%: $(FUZZ_BUILD)/%_fuzz
	@mkdir -p $(FUZZ_CORPUS)/$*
	$< -max_total_time=$(FUZZ_SECONDS) $(FUZZ_FLAGS) $(FUZZ_CORPUS)/$* $(call fuzz_inputs,$*)

-include $(shell find $(FUZZ_BUILD) -name '*.d' 2>/dev/null)
