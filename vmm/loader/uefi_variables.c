#include "vmm/loader/uefi_variables.h"

#include "lib/format.h"
#include "vmm/loader/aml.h"

#define GUID_SIZE 16
#define GUID(first, second, third, ...)                              \
	{                                                            \
		DWORD(first), WORD(second), WORD(third), __VA_ARGS__ \
	}

/* A firmware volume's header, which the variable store's own header follows. */
#define VOLUME_GUID	   16
#define VOLUME_LENGTH	   32
#define VOLUME_HEADER_SIZE 48
#define STORE_LENGTH	   16
#define STORE_HEADER_SIZE  28

#define VARIABLE_START	   0x55aa
#define VARIABLE_ADDED	   0x3f
#define VARIABLE_ALIGNMENT 4

#define NON_VOLATILE	   BIT(0)
#define BOOTSERVICE_ACCESS BIT(1)
#define RUNTIME_ACCESS	   BIT(2)

#define LOAD_OPTION_ACTIVE BIT(0)
#define PATH_NODE_SIZE	   4
#define PATH_FILE	   4, 4
#define PATH_END	   0x7f, 0xff

/* More than all the entries below take, and than the data of any one of them. */
#define ENTRIES_SIZE_MAX KIB
#define DATA_SIZE_MAX	 256

struct PACKED variable_header {
	uint16_t start;
	uint8_t state;
	uint8_t reserved;
	uint32_t attributes;
	uint8_t authentication[28];
	uint32_t name_size;
	uint32_t data_size;
	uint8_t vendor[GUID_SIZE];
};

static const uint8_t nv_data_volume[GUID_SIZE] =
	GUID(0xfff12b8d, 0x7696, 0x4c8b, 0xa9, 0x85, 0x27, 0x47, 0x07, 0x5b, 0x4f, 0x50);
static const uint8_t authenticated_store[GUID_SIZE] =
	GUID(0xaaf32c78, 0x947b, 0x439a, 0xa1, 0x80, 0x2e, 0x14, 0x4e, 0xc3, 0x77, 0x92);
static const uint8_t global_variable[GUID_SIZE] =
	GUID(0x8be4df61, 0x93ca, 0x11d2, 0xaa, 0x0d, 0x00, 0xe0, 0x98, 0x03, 0x2b, 0x8c);

/* A path that names no device makes the firmware look for the file on every file system. */
static const struct boot_entry {
	const char *description;
	const char *path;
} boot_entries[] = {
	{"Debian (shim)", "\\EFI\\debian\\shimx64.efi"},
	{"Debian (GRUB)", "\\EFI\\debian\\grubx64.efi"},
};

static bool has_guid(struct span span, uint64_t offset, const uint8_t *guid)
{
	struct span part = span_part(span, offset, GUID_SIZE);

	return part.size && memcmp(part.data, guid, GUID_SIZE) == 0;
}

size_t uefi_store_size(struct span image)
{
	uint64_t size = span_read64(image, VOLUME_LENGTH);

	if (!has_guid(image, VOLUME_GUID, nv_data_volume) || size % PAGE_SIZE || size >= image.size)
		return 0;
	return size;
}

static uint32_t wide_size(const char *text)
{
	return 2 * (uint32_t)(strlen(text) + 1);
}

static void put_wide(struct aml *writer, const char *text)
{
	for (size_t i = 0; i <= strlen(text); i++)
		aml_put(writer, (uint8_t)text[i], 0);
}

/* Returns where the next one goes. */
static size_t put_variable(uint8_t *store, size_t offset, const char *name, struct span data)
{
	struct aml writer = {.end = store + offset};
	struct variable_header header = {
		.start = VARIABLE_START,
		.state = VARIABLE_ADDED,
		.attributes = NON_VOLATILE | BOOTSERVICE_ACCESS | RUNTIME_ACCESS,
		.name_size = wide_size(name),
		.data_size = (uint32_t)data.size,
	};

	memcpy(header.vendor, global_variable, GUID_SIZE);
	aml_append(&writer, &header, sizeof(header));
	put_wide(&writer, name);
	aml_append(&writer, data.data, data.size);
	return align_up((size_t)(writer.end - store), VARIABLE_ALIGNMENT);
}

static size_t put_boot_entry(uint8_t *store, size_t offset, uint16_t number)
{
	const struct boot_entry *entry = &boot_entries[number];
	uint32_t file_node_size = PATH_NODE_SIZE + wide_size(entry->path);
	uint8_t option[DATA_SIZE_MAX];
	struct aml writer = {.end = option};
	char name[sizeof("Boot0000")];

	aml_put(&writer, DWORD(LOAD_OPTION_ACTIVE), WORD(file_node_size + PATH_NODE_SIZE));
	put_wide(&writer, entry->description);
	aml_put(&writer, PATH_FILE, WORD(file_node_size));
	put_wide(&writer, entry->path);
	aml_put(&writer, PATH_END, WORD(PATH_NODE_SIZE));
	format(name, sizeof(name), "Boot%04u", number);
	return put_variable(store, offset, name, SPAN(option, (size_t)(writer.end - option)));
}

void uefi_store_add_boot_entries(uint8_t *store, size_t size)
{
	struct span volume = SPAN(store, size);
	size_t header = span_read16(volume, VOLUME_HEADER_SIZE);
	struct span variables =
		span_part(volume, header, span_read32(volume, header + STORE_LENGTH));
	size_t offset = header + STORE_HEADER_SIZE;
	uint16_t order[ARRAY_SIZE(boot_entries)];

	if (!has_guid(variables, 0, authenticated_store) ||
	    variables.size < STORE_HEADER_SIZE + ENTRIES_SIZE_MAX ||
	    span_read16(volume, offset) == VARIABLE_START)
		return;
	for (size_t number = 0; number < ARRAY_SIZE(boot_entries); number++) {
		order[number] = (uint16_t)number;
		offset = put_boot_entry(store, offset, order[number]);
	}
	put_variable(store, offset, "BootOrder", SPAN(order, sizeof(order)));
}
