HOST_SOURCES += $(wildcard tools/model/*.c)
