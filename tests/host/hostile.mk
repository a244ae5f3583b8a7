HOST_SOURCES += $(wildcard guest/bare/gpu/*.c)
