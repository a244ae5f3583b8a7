#include "vmm/loader/smbios.h"

#include "vmm/loader/aml.h"

#define TYPE_SYSTEM 1
#define TYPE_END    127

#define HEADER_SIZE 4
#define SYSTEM_SIZE 27
#define ANCHOR_SIZE 24

#define NO_STRING	      0
#define NO_UUID		      DWORD(0), DWORD(0), DWORD(0), DWORD(0)
#define WOKEN_BY_POWER_SWITCH 6

/* A structure names its strings by their place in the list that follows it, counted from 1. */
#define SYSTEM_STRINGS "Mullion\0Virtual machine"

enum system_string {
	STRING_MAKER = 1,
	STRING_PRODUCT,
	STRING_SERIAL_NUMBER
};

bool smbios_offer(struct fw_cfg *fw_cfg, const char *vm_name)
{
	uint8_t tables[SYSTEM_SIZE + sizeof(SYSTEM_STRINGS) + VM_NAME_MAX + 1 + HEADER_SIZE + 2];
	struct aml writer = {.end = tables};

	/* Each begins with its type, its size and a handle, and an empty string ends its list. */
	aml_put(&writer, TYPE_SYSTEM, SYSTEM_SIZE, WORD(TYPE_SYSTEM), STRING_MAKER, STRING_PRODUCT,
		NO_STRING, STRING_SERIAL_NUMBER, NO_UUID, WOKEN_BY_POWER_SWITCH, NO_STRING,
		NO_STRING);
	aml_append(&writer, SYSTEM_STRINGS, sizeof(SYSTEM_STRINGS));
	aml_append(&writer, vm_name, strlen(vm_name) + 1);
	aml_put(&writer, 0);
	aml_put(&writer, TYPE_END, HEADER_SIZE, WORD(TYPE_END), 0, 0);

	/* Version 3.0.0, entry point revision 1. Firmware fills in the checksum and the address. */
	size_t size = (size_t)(writer.end - tables);
	const uint8_t anchor[ANCHOR_SIZE] = {'_', 'S', 'M', '3', '_', 0,	  ANCHOR_SIZE,
					     3,	  0,   0,   1,	 0,   DWORD(size)};

	return fw_cfg_add_file(fw_cfg, "etc/smbios/smbios-anchor", SPAN(anchor, sizeof(anchor))) &&
	       fw_cfg_add_file(fw_cfg, "etc/smbios/smbios-tables", SPAN(tables, size));
}
