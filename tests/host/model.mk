HOST_SOURCES += $(wildcard tools/model/*.c tools/model/vtd/*.c) tests/host/model/bench.c \
	tools/model/adapters/report.c tools/model/adapters/settings.c
