HOST_SOURCES += $(wildcard tests/host/shaders/*.c)
