# Line coverage of the mediator and the GPU driver, by their host tests alone.
COVERAGE_BUILD := $(BUILD)/coverage
COVERAGE_TESTS := $(patsubst tests/host/%.c,$(COVERAGE_BUILD)/%, \
	$(wildcard tests/host/gvt_*_test.c tests/host/igd_*_test.c))

.PHONY: coverage
coverage: ## Check that host tests cover 90% of the lines of gvt/ and of drivers/igd/
	@$(MAKE) HOST_BUILD=$(COVERAGE_BUILD) SANITIZERS=--coverage $(COVERAGE_TESTS)
	@find $(COVERAGE_BUILD) -name '*.gcda' -delete
	@for test in $(COVERAGE_TESTS); do \
		$$test > $$test.log 2>&1 || { cat $$test.log; exit 1; }; \
	done
	@for folder in gvt drivers/igd; do \
		gcovr --root . --filter $$folder/ --fail-under-line 90 $(COVERAGE_BUILD)/$$folder \
			|| exit 1; \
	done
