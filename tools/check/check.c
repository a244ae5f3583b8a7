/* Reads a configuration with the hypervisor's own parser, and prints the plan or its errors. */
#include "drivers/pci.h"
#include "vmm/config/disk_name.h"
#include "vmm/config/lines.h"
#include "vmm/config/plan.h"
#include "vmm/config/units.h"
#include "vmm/memory/modules.h"

#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define EXIT_USAGE 2

/* The configuration and a microcode update are modules too. */
#define FILES_MAX (MODULE_MAX - 2)

static const char *config_path;
static struct plan plan;

static struct {
	char name[VM_FILE_MAX];
	char path[PATH_MAX];
	uint64_t size;
} files[FILES_MAX];
static size_t file_count;

/* Modules that the launcher brings, unless there is a file of that name. They have no path here. */
static const char *supplied[FILES_MAX];
static size_t supplied_count;

/* A message quotes only so many bytes, so it may hold a part of a character. That is left out. */
static void report(unsigned line, const char *cause)
{
	struct lines decoded;

	lines_init(&decoded, SPAN(cause, strlen(cause)));
	lines_next(&decoded);
	fprintf(stderr, "%s:%u: ", config_path, line);
	for (const char *next = decoded.text; *next; next++)
		if (*next != LINE_NOT_TEXT)
			fputc(*next, stderr);
	fputc('\n', stderr);
}

/* NULL if GRUB could load it. */
static const char *find_fault(const char *path, uint64_t *size)
{
	struct stat status;

	if (stat(path, &status) != 0 || access(path, R_OK) != 0)
		return strerror(errno);
	if (!S_ISREG(status.st_mode))
		return "Not a regular file";
	*size = (uint64_t)status.st_size;
	return *size ? NULL : "The file is empty";
}

static bool is_supplied(const char *name)
{
	for (size_t i = 0; i < supplied_count; i++)
		if (strcmp(supplied[i], name) == 0)
			return true;
	return false;
}

static bool supply(const char *name)
{
	if (supplied_count == FILES_MAX)
		return false;
	supplied[supplied_count++] = name;
	return true;
}

static bool check_file(const char *name, struct error *error)
{
	const char *slash = strrchr(config_path, '/');
	int folder = slash && *name != '/' ? (int)(slash - config_path) + 1 : 0;

	for (size_t i = 0; i < file_count; i++)
		if (strcmp(files[i].name, name) == 0)
			return true;
	if (file_count == FILES_MAX)
		return failure(error, "too many different files: the limit is %u", FILES_MAX);

	char path[PATH_MAX + VM_FILE_MAX];

	snprintf(path, sizeof(path), "%.*s%s", folder, config_path, name);

	const char *fault = find_fault(path, &files[file_count].size);

	if (is_supplied(name) && access(path, F_OK) != 0)
		files[file_count].path[0] = '\0';
	else if (fault || !realpath(path, files[file_count].path))
		return failure(error, "cannot use the file '%.150s': %s", name,
			       fault ? fault : strerror(errno));
	snprintf(files[file_count++].name, VM_FILE_MAX, "%s", name);
	return true;
}

/* What is set aside for the guest's writes to its module disks. */
static uint64_t disk_memory(const struct vm_config *config)
{
	uint64_t total = 0;

	for (unsigned disk = 0; disk < VM_CDROM; disk++)
		for (size_t i = 0; i < file_count; i++)
			if (strcmp(files[i].name, config->disks[disk]) == 0)
				total += MIN(config->disk_changes,
					     align_up(files[i].size, LARGE_PAGE_SIZE));
	return total;
}

static unsigned count_volumes(const struct vm_config *config)
{
	unsigned count = 0;

	for (unsigned disk = 0; disk < VM_DISKS; disk++)
		count += disk_name_is_volume(disk_name_read(config->disks[disk]));
	return count;
}

static void check_memory(uint64_t machine)
{
	uint64_t taken = 0;
	struct error error;

	plan_for_each(vm, &plan) {
		uint64_t asked = vm->config.memory + disk_memory(&vm->config);
		uint64_t total = asked + (vm->config.autostart ? taken : 0);

		if (vm->refused)
			continue;
		if (total <= machine) {
			taken = vm->config.autostart ? total : taken;
			continue;
		}
		error_set(
			&error,
			"not enough memory: %s asks for %s, which makes %s in all, and the machine has %s",
			vm->config.name, SIZE_TEXT(asked), SIZE_TEXT(total), SIZE_TEXT(machine));
		plan_refuse(&plan, vm, KEY_MEMORY, error.text);
	}
}

static const char *yes_or_no(bool flag)
{
	return flag ? "yes" : "no";
}

static void print_what_it_boots(const struct vm_config *config)
{
	bool has_module_disk = false;

	if (config->firmware)
		printf("firmware = %s\n", key_choice(KEY_FIRMWARE, config->firmware));
	else
		printf("kernel = %s\n", config->kernel);
	if (config->initrd[0])
		printf("initrd = %s\n", config->initrd);
	for (unsigned disk = 0; disk < VM_DISKS; disk++) {
		if (config->disks[disk][0])
			printf("%s = %s\n", key_name(key_of_disk(disk)), config->disks[disk]);
		has_module_disk |= disk != VM_CDROM && vm_config_file(config, key_of_disk(disk));
	}
	if (has_module_disk)
		printf("disk_changes = %s\n", SIZE_TEXT(config->disk_changes));
	if (!config->firmware)
		printf("cmdline = %s\n", config->cmdline);
}

static void print_vm(const struct vm_config *config)
{
	printf("\n[vm %s]\n", config->name);
	print_what_it_boots(config);
	printf("memory = %s\ncpus = %u\nautostart = %s\n", SIZE_TEXT(config->memory), config->cpus,
	       yes_or_no(config->autostart));
	if (config->after[0])
		printf("after = %s\n", config->after);
	printf("network = %s\n", yes_or_no(config->network));
	for (unsigned i = 0; vm_config_has(config, KEY_MAC) && i < VM_MAC_SIZE; i++)
		printf("%s%02x%s", i ? ":" : "mac = ", config->mac[i],
		       i + 1 == VM_MAC_SIZE ? "\n" : "");
	if (config->uplink)
		printf("uplink = yes\n");
	if (config->input)
		printf("input = yes\n");
	for (unsigned i = 0; i < config->pci_count; i++)
		printf("%s%s%s", i ? ", " : "pci = ", PCI_TEXT(config->pci[i]),
		       i + 1 == config->pci_count ? "\n" : "");
	printf("gpu = %s\n", yes_or_no(config->gpu));
	if (!config->gpu)
		return;
	printf("aperture = %s\ngraphics_memory = %s\nfences = %u\n", SIZE_TEXT(config->aperture),
	       SIZE_TEXT(config->graphics_memory), config->fences);
	if (config->width)
		printf("resolution = %ux%u\n", config->width, config->height);
	else
		printf("resolution = none\n");
	printf("weight = %u\ncap = %u%%\n", config->weight, config->cap_percent);
}

static void print_totals(struct gvt_share capacity)
{
	struct gvt_share shared = {0};
	uint64_t memory = 0;
	unsigned cpus = 0;

	plan_for_each(vm, &plan) {
		memory += vm->config.memory;
		cpus += vm->config.cpus;
		if (vm->config.gpu) {
			shared.aperture += vm->config.aperture;
			shared.fences += vm->config.fences;
		}
	}
	printf("\n# In all: VMs %u, memory %s, CPUs %u\n", plan.vm_count, SIZE_TEXT(memory), cpus);
	printf("# Of the GPU: aperture %s of %s, fences %u of %u\n", SIZE_TEXT(shared.aperture),
	       SIZE_TEXT(capacity.aperture), shared.fences, capacity.fences);
}

static void print_plan(struct gvt_share capacity)
{
	const struct hypervisor_config *config = &plan.hypervisor;

	printf("[hypervisor]\nmitigations = %s\ngpu_policy = %s\ngpu_slice = %s\n",
	       config->mitigations ? "on" : "off", key_choice(KEY_GPU_POLICY, config->gpu.policy),
	       TIME_TEXT(config->gpu.slice));
	printf("batch_protection = %s\nhang_timeout = %s\nhang_limit = %u\n",
	       key_choice(KEY_BATCH_PROTECTION, config->gpu.batch_protection),
	       TIME_TEXT(config->gpu.hang_timeout), config->gpu.hang_limit);
	for (unsigned left = config->gpu.accepted_risks; left; left &= left - 1)
		printf("%s%s%s", left == config->gpu.accepted_risks ? "accept_risks = " : ", ",
		       igd_check_name((enum igd_check)__builtin_ctz(left)),
		       left & (left - 1) ? "" : "\n");
	if (config->display[0])
		printf("display = %s\n", config->display);
	plan_for_each(vm, &plan)
		print_vm(&vm->config);
	print_totals(capacity);
}

static void print_json_text(const char *before, const char *name, const char *text)
{
	printf("%s\"%s\": %s", before, name, text ? "\"" : "null");
	if (!text)
		return;
	for (; *text; text++) {
		if ((unsigned char)*text < ' ' || *text == '"' || *text == '\\')
			printf("\\u%04x", (unsigned)*text);
		else
			putchar(*text);
	}
	putchar('"');
}

static void print_json(void)
{
	printf("{\"vms\": [");
	plan_for_each(vm, &plan) {
		const struct vm_config *config = &vm->config;

		print_json_text(vm == plan.vms ? "{" : ", {", "name", config->name);
		for (enum key key = KEY_KERNEL; key <= KEY_CDROM; key++)
			print_json_text(", ", key_name(key), vm_config_file(config, key));
		print_json_text(", ", "cmdline", config->cmdline);
		printf(", \"volumes\": %u, \"uplink\": %s, \"input\": %s", count_volumes(config),
		       config->uplink ? "true" : "false", config->input ? "true" : "false");
		printf(", \"disk_memory\": %lu", disk_memory(config));
		printf(", \"memory\": %lu, \"cpus\": %u, \"gpu\": %s, \"autostart\": %s}",
		       config->memory, config->cpus, config->gpu ? "true" : "false",
		       config->autostart ? "true" : "false");
	}
	printf("], \"modules\": [");
	for (size_t i = 0; i < file_count; i++) {
		print_json_text(i ? ", {" : "{", "name", files[i].name);
		print_json_text(", ", "path", files[i].path[0] ? files[i].path : NULL);
		putchar('}');
	}
	printf("]}\n");
}

static bool read_config(void)
{
	/* One byte over the limit is enough for the parser to refuse it. */
	static uint8_t contents[PLAN_FILE_MAX + 1];
	FILE *file = fopen(config_path, "rb");
	size_t size = file ? fread(contents, 1, sizeof(contents), file) : 0;
	bool was_read = file && !ferror(file);

	if (was_read)
		plan_read(&plan, SPAN(contents, size));
	else
		fprintf(stderr, "%s: %s\n", config_path, strerror(errno));
	if (file)
		fclose(file);
	return was_read;
}

static bool read_aperture(const char *text, uint64_t *aperture)
{
	if (quantity_read(QUANTITY_COUNT, text, aperture))
		*aperture = MIN(*aperture, GIB) * MIB;
	else if (!quantity_read(QUANTITY_SIZE, text, aperture))
		return false;
	return *aperture == 128 * MIB || *aperture == 256 * MIB || *aperture == 512 * MIB;
}

int main(int count, char **arguments)
{
	static const struct option options[] = {
		{"json", no_argument, NULL, 'j'},
		{"version", no_argument, NULL, 'v'},
		{"aperture", required_argument, NULL, 'a'},
		{"memory", required_argument, NULL, 'm'},
		{"supplied", required_argument, NULL, 's'},
		{0},
	};
	uint64_t aperture = PLAN_USUAL_APERTURE;
	uint64_t memory = UINT64_MAX;
	bool json = false;
	bool understood = supply(firmware_module_name(FIRMWARE_BIOS)) &&
			  supply(firmware_module_name(FIRMWARE_UEFI));

	for (int option; (option = getopt_long(count, arguments, "", options, NULL)) != -1;) {
		if (option == 'v')
			return puts(MULLION_VERSION) == EOF;
		json |= option == 'j';
		understood &= option == 'j' || (option == 's' && supply(optarg)) ||
			      (option == 'a' && read_aperture(optarg, &aperture)) ||
			      (option == 'm' && quantity_read(QUANTITY_SIZE, optarg, &memory));
	}
	if (!understood || optind != count - 1) {
		fprintf(stderr,
			"usage: %s [--json] [--aperture 128|256|512] [--memory SIZE] "
			"[--supplied NAME]... CONF\n",
			arguments[0]);
		return EXIT_USAGE;
	}
	config_path = arguments[optind];
	plan.check_file = check_file;
	plan.report = report;
	if (!read_config())
		return EXIT_FAILURE;
	check_memory(memory);
	plan_fit(&plan, gvt_capacity_of(aperture));
	if (plan.errors)
		return EXIT_FAILURE;
	if (json)
		print_json();
	else
		print_plan(gvt_capacity_of(aperture));
	return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
