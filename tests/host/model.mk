GPU_SOURCES := $(wildcard $(addprefix tools/model/,*.c eu/*.c pipeline/*.c surface/*.c video/*.c))
HOST_SOURCES += $(GPU_SOURCES) $(wildcard tools/model/vtd/*.c) tests/host/model/bench.c \
	tools/model/adapters/report.c tools/model/adapters/settings.c
