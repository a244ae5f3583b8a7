# The console's tests have a stand-in for the foreground, so it stays out of the archive.
KEYBOARD_OBJECTS := $(HOST_BUILD)/drivers/keyboard.o $(HOST_BUILD)/vmm/vm/foreground.o
$(HOST_BUILD)/keyboard_test: $(KEYBOARD_OBJECTS)

-include $(KEYBOARD_OBJECTS:.o=.d)
