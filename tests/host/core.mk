HOST_SOURCES += arch/x86/page_table.c vmm/bus.c vmm/guest_memory.c vmm/modules.c
