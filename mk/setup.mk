.PHONY: setup setup-run
setup: ## Install every missing Debian package
	@tools/setup/install run test

setup-run:
	@tools/setup/install run
