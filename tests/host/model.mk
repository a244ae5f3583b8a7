GPU_SOURCES := $(wildcard $(addprefix tools/model/,*.c eu/*.c pipeline/*.c surface/*.c video/*.c))
HOST_SOURCES += $(GPU_SOURCES) $(wildcard tools/model/vtd/*.c) $(wildcard tests/host/model/*.c) \
	tools/model/adapters/report.c tools/model/adapters/settings.c
