# A target is listed when its rule ends in a comment that starts with two hashes.
.PHONY: help
help: ## List these targets
	@sed -n 's/^\([a-z][a-z-]*\):.* ## \(.*\)/\1|\2/p' Makefile mk/*.mk | sort | \
		awk -F '|' '{ printf "  make %-14s %s\n", $$1, $$2 }'
