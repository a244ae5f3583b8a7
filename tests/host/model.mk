HOST_SOURCES += $(wildcard tools/model/*.c tools/model/vtd/*.c)
