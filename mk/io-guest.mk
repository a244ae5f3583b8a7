# The I/O guest, which drives a network card and USB keyboards for the others.
IO_BUILD := $(BUILD)/guest/io
IO_FORWARDER := $(BUILD)/guest/objects/io/forward-input

.PHONY: io-guest
io-guest: $(IO_BUILD)/vmlinuz $(IO_BUILD)/initrd.img ## Build the I/O guest from Debian's kernel

system-test-inputs: io-guest

$(IO_BUILD)/vmlinuz $(IO_BUILD)/initrd.img &: $(IO_FORWARDER) guest/io/build guest/io/modules.txt \
		guest/kernel/stock guest/pack-initrd $(shell find guest/root guest/io/root -type f)
	@guest/io/build $(IO_BUILD) $(IO_FORWARDER)

$(IO_FORWARDER): $(wildcard guest/io/*.[ch]) vmm/devices/input_protocol.h
	@mkdir -p $(@D)
	@musl-gcc $(GUEST_CFLAGS) -static -s $(filter %.c,$^) -o $@

$(BUILD)/lint/guest/io/%: TIDY_FLAGS += -D_GNU_SOURCE
