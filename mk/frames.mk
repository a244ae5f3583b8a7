# Comparing the frames that guests draw with those of a native run.

# These use the Debian image's own libraries, so only its initrds get them.
FRAME_PROGRAMS := $(addprefix $(DEBIAN_BUILD)/,gl-frames swap-checksums.so)
FRAME_CFLAGS := -std=gnu11 -O2 -s -D_GNU_SOURCE -I. $(WARNINGS)
$(BUILD)/lint/guest/drawing/%: TIDY_FLAGS += -D_GNU_SOURCE

$(DEBIAN_BUILD)/gl-frames: guest/drawing/gl-frames.c guest/drawing/checksum.h
	@mkdir -p $(@D)
	@gcc $(FRAME_CFLAGS) $< -lEGL -lGLESv2 -o $@

$(DEBIAN_BUILD)/swap-checksums.so: guest/drawing/swap-checksums.c guest/drawing/checksum.h
	@mkdir -p $(@D)
	@gcc $(FRAME_CFLAGS) -shared -fPIC $< -lEGL -lGLESv2 -o $@

$(DEBIAN_INITRDS): $(FRAME_PROGRAMS)
$(DEBIAN_INITRDS): private GUEST_PROGRAMS += $(FRAME_PROGRAMS)
