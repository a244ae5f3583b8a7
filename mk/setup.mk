.PHONY: setup setup-run
setup: ## Install every missing Debian package
	@tools/setup/install run kernel test

setup-run:
	@tools/setup/install run
