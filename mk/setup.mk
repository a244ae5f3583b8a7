.PHONY: setup setup-run
setup: ## Install every missing Debian package
	@tools/setup/install run iso qemu deb desktop window kernel test

setup-run:
	@tools/setup/install run
