#include "vmm/config/keys.h"

#include "lib/format.h"
#include "lib/scan.h"
#include "lib/string.h"
#include "vmm/config/disk_name.h"
#include "vmm/config/units.h"

#define KEY_NAME_MAX 24
#define TYPOS_MAX    2

#define MAC_MULTICAST BIT(0)

#define WIDTH_MIN  320
#define HEIGHT_MIN 200
#define WIDTH_MAX  3840
#define HEIGHT_MAX 2160

struct key_row {
	const char *name;
	const char *example;
	bool (*read)(const struct key_row *row, const char *text, void *field, struct error *error);
	size_t offset;
	size_t size;

	/* For amounts, which are rounded up to a multiple of the step. */
	enum quantity quantity;
	uint64_t least;
	uint64_t most;
	uint64_t step;

	const char *choices[3];
	bool planned; /* if it is left out, or is "auto" */
};

static bool refuse(const struct key_row *row, const char *text, const char *wanted,
		   struct error *error)
{
	return failure(error, "%s must be %s, not '%.40s'", row->name, wanted, text);
}

static bool read_text(const struct key_row *row, const char *text, void *field, struct error *error)
{
	size_t length = strlen(text);

	if (length >= row->size)
		return failure(error, "%s is %zu bytes long, and the limit is %zu", row->name,
			       length, row->size - 1);
	memset(field, 0, row->size);
	memcpy(field, text, length + 1);
	return true;
}

static bool read_flag(const struct key_row *row, const char *text, void *field, struct error *error)
{
	static const char *const words[][2] = {{"no", "yes"},	  {"off", "on"},
					       {"false", "true"}, {"0", "1"},
					       {"n", "y"},	  {"disabled", "enabled"}};

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (same_word(text, words[i][0]) || same_word(text, words[i][1])) {
			*(bool *)field = same_word(text, words[i][1]);
			return true;
		}
	}
	return refuse(row, text, "yes or no (on or off, true or false)", error);
}

static char fold(char character)
{
	return character == '-' || is_blank(character) ? '_' : lower_case(character);
}

/* How many letters must be added, dropped or changed. The known word is short. */
static size_t count_typos(const char *typed, const char *known)
{
	size_t length = strlen(known);
	size_t costs[KEY_NAME_MAX];

	for (size_t i = 0; i <= length; i++)
		costs[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = costs[0]++;

		for (size_t i = 1; i <= length; i++) {
			size_t changed = diagonal + (fold(*typed) != fold(known[i - 1]));

			diagonal = costs[i];
			costs[i] = MIN(changed, MIN(costs[i], costs[i - 1]) + 1);
		}
	}
	return costs[length];
}

static bool read_choice(const struct key_row *row, const char *text, void *field,
			struct error *error)
{
	for (unsigned i = 0; i < ARRAY_SIZE(row->choices) && row->choices[i]; i++) {
		if (!count_typos(text, row->choices[i])) {
			*(unsigned *)field = i;
			return true;
		}
	}
	return failure(error, "%s must be %s or %s, not '%.40s'", row->name, row->choices[0],
		       row->choices[1], text);
}

static bool read_amount(const struct key_row *row, const char *text, void *field,
			struct error *error)
{
	bool has_unit = row->quantity == QUANTITY_SIZE || row->quantity == QUANTITY_TIME;
	char wanted[80];
	uint64_t amount;

	if (!quantity_read(row->quantity, text, &amount)) {
		format(wanted, sizeof(wanted), "a %s, such as %s",
		       has_unit ? "number with a unit" : "whole number", row->example);
		return refuse(row, text, wanted, error);
	}
	if (amount < row->least || amount > row->most) {
		format(wanted, sizeof(wanted), "from %s to %s",
		       quantity_format(row->quantity, row->least).text,
		       quantity_format(row->quantity, row->most).text);
		return refuse(row, text, wanted, error);
	}
	if (has_unit)
		*(uint64_t *)field = align_up(amount, MAX(row->step, 1));
	else
		*(unsigned *)field = (unsigned)amount;
	return true;
}

static bool scan_resolution(const char *text, uint64_t *width, uint64_t *height)
{
	if (!scan_number(&text, 10, width))
		return false;
	scan_blanks(&text);
	if (!scan_word(&text, "x") && !scan_word(&text, "\u00d7") && !scan_word(&text, "*"))
		return false;
	scan_blanks(&text);
	return scan_number(&text, 10, height) && !*text && *width >= WIDTH_MIN &&
	       *width <= WIDTH_MAX && *height >= HEIGHT_MIN && *height <= HEIGHT_MAX;
}

static bool read_resolution(const struct key_row *row, const char *text, void *field,
			    struct error *error)
{
	struct vm_config *config = container_of(field, struct vm_config, width);
	uint64_t width = 0;
	uint64_t height = 0;

	if (!same_word(text, "none") && !scan_resolution(text, &width, &height))
		return failure(error, "%s must be none, or from %ux%u to %ux%u, not '%.40s'",
			       row->name, WIDTH_MIN, HEIGHT_MIN, WIDTH_MAX, HEIGHT_MAX, text);
	config->width = (unsigned)width;
	config->height = (unsigned)height;
	return true;
}

/* Items of a list are parted by a comma, by blanks, or by both. */
static void skip_separator(const char **text)
{
	scan_blanks(text);
	scan_word(text, ",");
	scan_blanks(text);
}

static bool read_pci(const struct key_row *row, const char *text, void *field, struct error *error)
{
	struct vm_config *config = container_of(field, struct vm_config, pci);
	uint16_t found[VM_PCI_MAX] = {0};
	unsigned count = 0;

	for (const char *next = same_word(text, "none") ? "" : text; *next; count++) {
		if (count == VM_PCI_MAX)
			return failure(error, "pci can list %u functions at most", VM_PCI_MAX);
		if (!scan_pci_address(&next, &found[count]))
			return refuse(row, text, "a list of addresses such as 00:19.0", error);
		for (unsigned i = 0; i < count; i++)
			if (found[i] == found[count])
				return failure(error, "pci lists a function twice");
		skip_separator(&next);
	}
	memcpy(config->pci, found, sizeof(found));
	config->pci_count = count;
	return true;
}

static bool read_risks(const struct key_row *row, const char *text, void *field,
		       struct error *error)
{
	unsigned risks = 0;

	for (const char *next = same_word(text, "none") ? "" : text; *next;) {
		enum igd_check check = 0;

		while (check < IGD_BOOT_CHECKS && !scan_word(&next, igd_check_name(check)))
			check++;
		if (check == IGD_BOOT_CHECKS || (*next && *next != ',' && !is_blank(*next)))
			return refuse(row, text,
				      "none, or a list of the boot's checks such as reset", error);
		risks |= BIT(check);
		skip_separator(&next);
	}
	*(unsigned *)field = risks;
	return true;
}

static bool read_firmware(const struct key_row *row, const char *text, void *field,
			  struct error *error)
{
	for (enum firmware kind = FIRMWARE_NONE; kind <= FIRMWARE_UEFI; kind++) {
		if (same_word(text, row->choices[kind])) {
			*(enum firmware *)field = kind;
			return true;
		}
	}
	return refuse(row, text, "bios, uefi or none", error);
}

static bool read_disk(const struct key_row *row, const char *text, void *field, struct error *error)
{
	struct disk_name disk = disk_name_read(text);

	if (disk_name_is_volume(disk) && !*disk.name)
		return refuse(row, text, "a file, part:LABEL or drive:SERIAL", error);
	return read_text(row, text, field, error);
}

static bool read_mac(const struct key_row *row, const char *text, void *field, struct error *error)
{
	uint8_t mac[VM_MAC_SIZE];
	const char *next = text;
	uint64_t all_bits = 0;

	for (unsigned i = 0; i < VM_MAC_SIZE; i++) {
		bool parted = !i || scan_word(&next, ":") || scan_word(&next, "-");
		bool last = i + 1 == VM_MAC_SIZE;
		uint64_t byte;

		if (!parted || !scan_number(&next, 16, &byte) || byte > UINT8_MAX ||
		    (last && *next))
			return refuse(row, text, "an address such as 52:54:00:12:34:56", error);
		mac[i] = (uint8_t)byte;
		all_bits |= byte;
	}
	if (!all_bits || mac[0] & MAC_MULTICAST)
		return refuse(row, text,
			      "one card's address: not zero, and with an even first byte", error);
	memcpy(field, mac, sizeof(mac));
	return true;
}

#define FIELD(type, member) .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)
#define VM(member)	    FIELD(struct vm_config, member)
#define HOST(member)	    FIELD(struct hypervisor_config, member)
#define AMOUNT(kind, low, high) \
	.read = read_amount, .quantity = QUANTITY_##kind, .least = (low), .most = (high)

static const struct key_row rows[KEYS] = {
	[KEY_KERNEL] = {"kernel", "vmlinuz", read_text, VM(kernel)},
	[KEY_INITRD] = {"initrd", "initrd.img", read_text, VM(initrd)},
	[KEY_FIRMWARE] = {"firmware", "uefi", read_firmware, VM(firmware),
			  .choices = {[FIRMWARE_NONE] = "none",
				      [FIRMWARE_BIOS] = "bios",
				      [FIRMWARE_UEFI] = "uefi"}},
	[KEY_DISK] = {"disk", "part:desk", read_disk, VM(disks[0])},
	[KEY_DISK2] = {"disk2", "drive:S21NXAG123456", read_disk, VM(disks[1])},
	[KEY_DISK3] = {"disk3", "rootfs.img", read_disk, VM(disks[2])},
	[KEY_DISK4] = {"disk4", "part:data", read_disk, VM(disks[3])},
	[KEY_CDROM] = {"cdrom", "installer.iso", read_disk, VM(disks[VM_CDROM])},
	[KEY_DISK_CHANGES] = {"disk_changes", "64M", AMOUNT(SIZE, 0, 64 * GIB), VM(disk_changes),
			      .step = LARGE_PAGE_SIZE},
	[KEY_CMDLINE] = {"cmdline", "\"console=ttyS0 quiet\"", read_text, VM(cmdline)},
	[KEY_MEMORY] = {"memory", "512M", AMOUNT(SIZE, LARGE_PAGE_SIZE, 64 * GIB), VM(memory),
			.step = LARGE_PAGE_SIZE},
	[KEY_CPUS] = {"cpus", "2", AMOUNT(COUNT, 1, VM_CPUS_MAX), VM(cpus)},
	[KEY_AUTOSTART] = {"autostart", "yes", read_flag, VM(autostart)},
	[KEY_AFTER] = {"after", "io", read_text, VM(after)},
	[KEY_NETWORK] = {"network", "yes", read_flag, VM(network)},
	[KEY_MAC] = {"mac", "52:54:00:12:34:56", read_mac, VM(mac), .planned = true},
	[KEY_UPLINK] = {"uplink", "yes", read_flag, VM(uplink)},
	[KEY_INPUT] = {"input", "yes", read_flag, VM(input)},
	[KEY_PCI] = {"pci", "00:19.0", read_pci, VM(pci)},
	[KEY_GPU] = {"gpu", "yes", read_flag, VM(gpu)},
	[KEY_APERTURE] = {"aperture", "64M", AMOUNT(SIZE, GVT_MIN_APERTURE, 64 * GIB), VM(aperture),
			  .step = GVT_SHARE_UNIT, .planned = true},
	[KEY_GRAPHICS_MEMORY] = {"graphics_memory", "384M",
				 AMOUNT(SIZE, GVT_MIN_GRAPHICS_MEMORY, 64 * GIB),
				 VM(graphics_memory), .step = GVT_SHARE_UNIT, .planned = true},
	[KEY_FENCES] = {"fences", "4", AMOUNT(COUNT, GVT_MIN_FENCES, GVT_FENCES), VM(fences),
			.planned = true},
	[KEY_RESOLUTION] = {"resolution", "1920x1080", read_resolution, VM(width), .planned = true},
	[KEY_WEIGHT] = {"weight", "2", AMOUNT(COUNT, 1, GVT_MAX_WEIGHT), VM(weight)},
	[KEY_CAP] = {"cap", "50%", AMOUNT(PERCENT, 1, 100), VM(cap_percent)},

	[KEY_MITIGATIONS] = {"mitigations", "on", read_flag, HOST(mitigations)},
	[KEY_GPU_POLICY] =
		{"gpu_policy", "hybrid", read_choice, HOST(gpu.policy),
		 .choices = {[GVT_POLICY_HYBRID] = "hybrid", [GVT_POLICY_GANG] = "gang"}},
	[KEY_GPU_SLICE] = {"gpu_slice", "16ms", AMOUNT(TIME, 100 * USEC, SECOND), HOST(gpu.slice)},
	[KEY_BATCH_PROTECTION] =
		{"batch_protection", "copy", read_choice, HOST(gpu.batch_protection),
		 .choices =
			 {[GVT_BATCH_COPY] = "copy", [GVT_BATCH_WRITE_PROTECT] = "write-protect"}},
	[KEY_HANG_TIMEOUT] = {"hang_timeout", "2s", AMOUNT(TIME, 10 * MSEC, 600 * SECOND),
			      HOST(gpu.hang_timeout)},
	[KEY_HANG_LIMIT] = {"hang_limit", "3", AMOUNT(COUNT, 0, 1000000), HOST(gpu.hang_limit)},
	[KEY_ACCEPT_RISKS] = {"accept_risks", "reset", read_risks, HOST(gpu.accepted_risks)},
	[KEY_DISPLAY] = {"display", "desk", read_text, HOST(display)},
};

bool key_find(const char *name, enum key *key, struct error *error)
{
	size_t fewest = SIZE_MAX;

	for (enum key candidate = 0; candidate < KEYS && strlen(name) < KEY_NAME_MAX; candidate++) {
		size_t typos = count_typos(name, rows[candidate].name);

		if (typos < fewest) {
			fewest = typos;
			*key = candidate;
		}
	}
	if (fewest > TYPOS_MAX || fewest >= strlen(name))
		return failure(error, "unknown key '%.40s'", name);
	if (fewest)
		return failure(error, "unknown key '%s'; did you mean %s?", name, rows[*key].name);
	return true;
}

const char *key_name(enum key key)
{
	return rows[key].name;
}

const char *key_example(enum key key)
{
	return rows[key].example;
}

const char *key_choice(enum key key, unsigned choice)
{
	return rows[key].choices[choice];
}

static bool is_name_letter(char character, bool first)
{
	char letter = lower_case(character);

	return (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9') ||
	       (!first && (letter == '-' || letter == '_' || letter == '.'));
}

bool vm_config_init(struct vm_config *config, const char *name, struct error *error)
{
	size_t length = 0;

	*config = (struct vm_config){
		.cmdline = "console=ttyS0",
		.memory = 256 * MIB,
		.disk_changes = 32 * MIB,
		.cpus = 1,
		.autostart = true,
		.weight = 1,
		.cap_percent = 100,
	};
	while (is_name_letter(name[length], !length))
		length++;
	if (!length || name[length] || length >= VM_NAME_MAX)
		return failure(
			error,
			"'%.40s' cannot name a VM: use 1 to %u of A-Z, a-z, 0-9, '-', '_' and '.', "
			"a letter or digit first",
			name, VM_NAME_MAX - 1);
	memcpy(config->name, name, length);
	return true;
}

void hypervisor_config_init(struct hypervisor_config *config)
{
	*config = (struct hypervisor_config){
		.mitigations = true,
		.gpu = {.policy = GVT_POLICY_HYBRID,
			.batch_protection = GVT_BATCH_COPY,
			.slice = 16 * MSEC,
			.hang_timeout = 2 * SECOND,
			.hang_limit = 3},
	};
}

bool vm_config_set(struct vm_config *config, enum key key, const char *value, struct error *error)
{
	const struct key_row *row = &rows[key];

	if (key >= VM_KEYS)
		return failure(error, "%s belongs under [hypervisor], not to a VM", row->name);

	void *field = (char *)config + row->offset;

	if (row->planned && same_word(value, "auto")) {
		memset(field, 0, row->size);
		config->given &= ~BIT(key);
	} else if (row->read(row, value, field, error)) {
		config->given |= BIT(key);
	} else {
		return false;
	}

	/* To ask for a part of the GPU is to ask for the GPU. */
	bool no_monitor = key == KEY_RESOLUTION && same_word(value, "none");

	config->gpu |= key > KEY_GPU && !no_monitor && !vm_config_has(config, KEY_GPU);

	/* The same goes for the network card. */
	if (!vm_config_has(config, KEY_NETWORK))
		config->network = config->uplink || vm_config_has(config, KEY_MAC);
	return true;
}

bool hypervisor_config_set(struct hypervisor_config *config, enum key key, const char *value,
			   struct error *error)
{
	const struct key_row *row = &rows[key];

	if (key < VM_KEYS)
		return failure(error, "%s belongs under [vm NAME], not [hypervisor]", row->name);
	return row->read(row, value, (char *)config + row->offset, error);
}

const char *firmware_module_name(enum firmware firmware)
{
	static const char *const names[] = {
		[FIRMWARE_BIOS] = "firmware/bios", [FIRMWARE_UEFI] = "firmware/uefi"};

	return names[firmware];
}

const char *vm_config_file(const struct vm_config *config, enum key key)
{
	if (!key_takes_file(key))
		return key == KEY_FIRMWARE ? firmware_module_name(config->firmware) : NULL;

	const char *name = (const char *)config + rows[key].offset;
	bool is_volume = key >= KEY_DISK && disk_name_is_volume(disk_name_read(name));

	return *name && !is_volume ? name : NULL;
}
