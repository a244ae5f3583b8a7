HOST_SOURCES += arch/x86/microcode_file.c \
	$(addprefix drivers/,chipset.c ioapic.c msi.c pci.c pci_handover.c power.c rtc.c usb.c) \
	$(wildcard drivers/acpi/*.c drivers/vtd/*.c vmm/devices/passthrough/*.c) \
	vmm/devices/ioapic.c vmm/devices/vpci.c
