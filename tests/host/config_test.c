/* The configuration's parser and plan, and how its file names find GRUB's modules. */
#include "lib/format.h"
#include "tests/host/support/test.h"
#include "vmm/config/disk_name.h"
#include "vmm/config/plan.h"
#include "vmm/memory/modules.h"

#define VM_A "[vm a]\nkernel = k\n"

static char errors[32 * KIB];

static void report(unsigned line, const char *cause)
{
	size_t length = strlen(errors);

	format(errors + length, sizeof(errors) - length, "%u: %s\n", line, cause);
}

static bool check_file(const char *name, struct error *error)
{
	return strcmp(name, "absent") != 0 || failure(error, "no such file");
}

static struct plan plan = {.check_file = check_file, .report = report};

static void read_bytes(const void *bytes, size_t size, uint64_t aperture)
{
	errors[0] = '\0';
	plan_read(&plan, SPAN(bytes, size));
	plan_fit(&plan, gvt_capacity_of(aperture));
}

static const struct vm_config *read_text(const char *text)
{
	read_bytes(text, strlen(text), 256 * MIB);
	return &plan.vms[0].config;
}

static const struct vm_config *read_good(const char *text)
{
	const struct vm_config *first = read_text(text);

	assert_string_equal(errors, "");
	return first;
}

static void assert_one_error(const char *text, const char *start)
{
	read_text(text);
	if (plan.errors != 1 || strncmp(errors, start, strlen(start)) != 0)
		fail_msg("expected '%s', not:\n%s", start, errors);
}

static const char *many_vms(unsigned count, const char *keys)
{
	static char text[16 * KIB];
	size_t length = 0;

	for (unsigned i = 0; i < count; i++)
		length += format(text + length, sizeof(text) - length, "[vm v%u]\nkernel=k\n%s\n",
				 i, keys);
	return text;
}

static void test_every_key(UNUSED void **state)
{
	const struct vm_config *vm = read_good(
		"[hypervisor]\nmitigations = off\ngpu_policy = gang\ngpu_slice = 1.5 ms\n"
		"accept_risks = Reset, ggtt\n"
		"batch_protection = Write_Protect\nhang_timeout = 5s\nhang_limit = 0\ndisplay = DESK\n"
		"[vm desk]\nkernel = k\ninitrd = i\ndisk = d\ncmdline = a=b c\nmemory = 1.5G\ncpus = 4\n"
		"autostart = no\nnetwork = yes\npci = 00:19.0, 0000:3A:1f.7\ngpu = yes\naperture = 32M\n"
		"graphics-memory = 384M\nfences = 4\nresolution = 1280 X 720\nweight = 7\ncap = 40%\n");
	struct gvt_options gpu = plan.hypervisor.gpu;

	assert_false(plan.hypervisor.mitigations);
	assert_true(gpu.policy == GVT_POLICY_GANG &&
		    gpu.batch_protection == GVT_BATCH_WRITE_PROTECT);
	assert_true(gpu.slice == 1500 * USEC && gpu.hang_timeout == 5 * SECOND && !gpu.hang_limit);
	assert_int_equal(gpu.accepted_risks, BIT(IGD_CHECK_RESET) | BIT(IGD_CHECK_GGTT));
	assert_string_equal(plan.hypervisor.display, "desk");
	assert_string_equal(vm->kernel, "k");
	assert_string_equal(vm->initrd, "i");
	assert_string_equal(vm->disks[0], "d");
	assert_string_equal(vm->cmdline, "a=b c");
	assert_true(vm->memory == 1536 * MIB && vm->cpus == 4 && !vm->autostart && vm->network);
	assert_true(vm->pci_count == 2 && vm->pci[0] == 0x00c8 && vm->pci[1] == 0x3aff);
	assert_true(vm->aperture == 32 * MIB && vm->graphics_memory == 384 * MIB &&
		    vm->fences == 4);
	assert_true(vm->width == 1280 && vm->height == 720);
	assert_true(vm->weight == 7 && vm->cap_percent == 40);
}

static void test_defaults(UNUSED void **state)
{
	const struct vm_config *vm = read_good(VM_A);

	assert_true(vm->memory == 256 * MIB && vm->cpus == 1 && vm->autostart && !vm->gpu);
	assert_true(plan.hypervisor.mitigations && plan.hypervisor.gpu.slice == 16 * MSEC);
	assert_true(read_good(VM_A "fences = 2")->gpu);
	assert_false(read_good(VM_A "gpu = no\nfences = 2")->gpu);
	assert_false(read_good(VM_A "resolution = none")->gpu);
	assert_int_equal(read_good(VM_A "memory = 33M")->memory, 34 * MIB);
	assert_int_equal(read_good(VM_A "aperture = auto")->aperture, 64 * MIB);
}

#define VM_B "[vm b]\nkernel = k\n"

static void test_disks_and_firmware(UNUSED void **state)
{
	const struct vm_config *vm =
		read_good("[vm a]\nfirmware = UEFI\ndisk = PART: my desk\ndisk2 = drive:absent\n"
			  "disk4 = ./part:file\ncdrom = iso\n");

	assert_string_equal(vm_config_file(vm, KEY_FIRMWARE), "firmware/uefi");
	assert_int_equal(disk_name_read(vm->disks[0]).source, DISK_PARTITION);
	assert_string_equal(disk_name_read(vm->disks[0]).name, "my desk");
	assert_int_equal(disk_name_read(vm->disks[1]).source, DISK_DRIVE);
	assert_null(vm_config_file(vm, KEY_DISK));
	assert_null(vm_config_file(vm, KEY_DISK3));
	assert_string_equal(vm_config_file(vm, KEY_DISK4), "./part:file");
	assert_string_equal(vm_config_file(vm, KEY_CDROM), "iso");

	assert_one_error(VM_A "firmware = efi", "3: firmware must be bios, uefi or none");
	assert_one_error(VM_A "firmware = bios", "2: a has firmware");
	assert_one_error("[vm a]\nfirmware = bios\ninitrd = i", "3: a has firmware");
	assert_one_error("[vm a]\nfirmware = bios\ncmdline = quiet", "3: a has firmware");
	assert_one_error(VM_A "disk = part:", "3: disk must be a file, part:LABEL");
	assert_one_error(VM_A "disk3 = absent", "3: no such file");
	assert_one_error(VM_A "disk = part:x\ncdrom = Part:x", "4: cdrom names the same volume");
	assert_one_error(VM_A "disk = part:x\n" VM_B "disk2 = part:x",
			 "6: a has this volume already, on line 3");
	read_good(VM_A "disk = part:x\n" VM_B "disk = part:x\nautostart = no");
	read_good(VM_A "disk = f\ncdrom = part:x\n" VM_B "disk = f\ncdrom = part:x");
}

static void test_roles_and_order(UNUSED void **state)
{
	static const char *const bad_addresses[] = {
		"52:54:00:12:34",     "52:54:00:12:34:56:78", "53:54:00:12:34:56",
		"52:54:00:12:34:100", "0:0:0:0:0:0",	      "",
	};
	const struct vm_config *vm = read_good(VM_A "mac = 52-54-00-Ab-34-56\nafter = B\n" VM_B
						    "uplink = yes\ninput = yes");
	char text[100];

	assert_memory_equal(vm->mac, "\x52\x54\x00\xab\x34\x56", VM_MAC_SIZE);
	assert_true(vm->network && !vm->uplink && !vm->input && !vm->gpu);
	vm = &plan.vms[1].config;
	assert_true(vm->network && vm->uplink && vm->input);

	for (size_t i = 0; i < ARRAY_SIZE(bad_addresses); i++) {
		format(text, sizeof(text), VM_A "mac = %s", bad_addresses[i]);
		assert_one_error(text, "3: mac must be");
	}
	assert_one_error(VM_A "mac = 2:0:0:0:0:1\n" VM_B "mac = 02:00:00:00:00:01",
			 "6: a has this address already");
	assert_one_error(VM_A "uplink = yes\nnetwork = no", "3: a cannot be the uplink");
	assert_one_error(VM_A "uplink = yes\n" VM_B "uplink = yes", "6: a is the uplink already");
	assert_one_error(VM_A "after = A", "3: a cannot start after itself");
	assert_one_error(VM_A "after = c", "3: after names 'c', which is not a VM");
	read_text(VM_A "after = b\n" VM_B "after = a\n[vm c]\nkernel = k\nafter = a");
	assert_true(plan.vms[0].refused && plan.vms[1].refused && !plan.vms[2].refused);
}

#define CLEAN "[vm a]\nkernel = caf\u00e9 \U0001f600\nmemory = 512M\ngpu = yes\n"

static void assert_reads_as_clean(const void *bytes, size_t size)
{
	struct vm_config clean = *read_good(CLEAN);

	read_bytes(bytes, size, 256 * MIB);
	assert_string_equal(errors, "");
	assert_int_equal(plan.vm_count, 1);
	assert_string_equal(plan.vms[0].config.kernel, "caf\u00e9 \U0001f600");
	assert_int_equal(plan.vms[0].config.memory, clean.memory);
	assert_int_equal(plan.vms[0].config.aperture, clean.aperture);
}

static void test_spellings(UNUSED void **state)
{
	static const char *const texts[] = {
		"\xef\xbb\xbf" CLEAN,
		"# B\xfcro \x81\x5c\r\n; \xe9\n" CLEAN "\x1a",
		"[ VM  \"a\" ]; hi\r\n\tKernel\t=\t'caf\u00e9 \U0001f600' # \xe9\r\nMEMORY=512 MiB\r\nGpu=TRUE",
		"[vm a]\rkernel: \u201ccaf\u00e9 \U0001f600\u201d\rmemory\u00a0= 0.5gb ; half\r \rgpu = On\r",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		assert_reads_as_clean(texts[i], strlen(texts[i]));
}

static void assert_reads_in_every_order(uint8_t *bytes, size_t size, size_t unit)
{
	for (int order = 0; order < 2; order++) {
		assert_reads_as_clean(bytes, size - unit);
		assert_reads_as_clean(bytes + unit, size - 2 * unit);
		for (size_t i = 0; i < size; i++) {
			uint8_t byte = bytes[i];

			if (i < (i ^ (unit - 1))) {
				bytes[i] = bytes[i ^ (unit - 1)];
				bytes[i ^ (unit - 1)] = byte;
			}
		}
	}
}

static void test_utf16_and_utf32_with_or_without_a_mark(UNUSED void **state)
{
	uint16_t narrow[] = u"\ufeff" CLEAN;
	uint32_t wide[] = U"\ufeff" CLEAN;

	assert_reads_in_every_order((uint8_t *)narrow, sizeof(narrow), 2);
	assert_reads_in_every_order((uint8_t *)wide, sizeof(wide), 4);
}

static void test_quotes_and_comments(UNUSED void **state)
{
	static const char *const cases[][2] = {
		{"a#b;c # comment", "a#b;c"},
		{"\" a # b \" ; comment", " a # b "},
		{"x=\"a ; b\" y='#' # it's a comment", "x=\"a ; b\" y='#'"},
		{"don't # isn't", "don't"},
		{"'say \"hi\"'", "say \"hi\""},
		{"root=C:\\x [1]#2", "root=C:\\x [1]#2"},
		{"# nothing", ""},
	};
	char text[100];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		format(text, sizeof(text), VM_A "cmdline = %s", cases[i][0]);
		assert_string_equal(read_good(text)->cmdline, cases[i][1]);
	}
}

static void test_errors_give_line_and_cause(UNUSED void **state)
{
	static const char *const cases[][2] = {
		{"# nothing\n", "1: the file is empty"},
		{"cpus = 2", "1: cpus comes before any section"},
		{"[vm a]\r\n\r\ncpus = 2", "1: a needs a kernel"},
		{"[vm a]\r\n\r\nkernel = absent", "3: no such file"},
		{"[guest a]\nkernel = k", "1: unknown section [guest a]"},
		{"[vm]", "1: the VM needs a name"},
		{"[vm a b]", "1: 'a b' cannot name a VM"},
		{"[vm 12345678901234567890123456789012]", "1: '1234"},
		{"[vm a\nkernel = k", "1: the closing ] is missing"},
		{"[vm a] kernel = k", "1: there is more text"},
		{VM_A "[VM A]\nkernel = k", "3: duplicate VM A: it is already on line 1"},
		{VM_A "KERNEL = k", "3: duplicate key kernel: it is already set on line 2"},
		{VM_A "memroy = 1G", "3: unknown key 'memroy'; did you mean memory?"},
		{VM_A "colour = red", "3: unknown key 'colour'\n"},
		{VM_A "memory 1G", "3: expected KEY = VALUE"},
		{VM_A "memory = 512", "3: memory must be a number with a unit"},
		{VM_A "memory = -1G", "3: memory must be a number with a unit"},
		{VM_A "memory = 1,5G", "3: memory must be a number with a unit"},
		{VM_A "memory = 0M", "3: memory must be from 2M to 64G"},
		{VM_A "memory = 17179869185G", "3: memory must be from 2M to 64G"},
		{VM_A "cpus = 18446744073709551617", "3: cpus must be from 1 to 16"},
		{VM_A "cpus = 4294967297", "3: cpus must be from 1 to 16"},
		{VM_A "cpus = 1.5", "3: cpus must be a whole number"},
		{VM_A "cap = 101%", "3: cap must be from 1% to 100%"},
		{VM_A "gpu = maybe", "3: gpu must be yes or no"},
		{VM_A "resolution = 4294968320x768", "3: resolution must be none, or from"},
		{VM_A "pci = 00:20.0", "3: pci must be a list"},
		{VM_A "pci = 0:1.0 00:01.0", "3: pci lists a function twice"},
		{VM_A "pci = 0:1.0\n[vm b]\nkernel=k\npci = 0:1.0", "6: a has this PCI function"},
		{VM_A "cmdline = \"open", "3: the closing \" is missing"},
		{VM_A "cmdline = \"a\" b", "3: there is more text"},
		{VM_A "cmdline = caf\xe9", "3: the line has a control character or is not Unicode"},
		{VM_A "cmdline = \xc0\xaf", "3: the line has a control"},
		{VM_A "cmdline = \033[2J", "3: the line has a control"},
		{VM_A "mitigations = off", "3: mitigations belongs under [hypervisor]"},
		{"[hypervisor]\ncpus = 2", "2: cpus belongs under [vm NAME]"},
		{"[hypervisor]\n[hypervisor]", "2: duplicate section"},
		{"[hypervisor]\naccept_risks = msi", "2: accept_risks must be none, or a list"},
		{"[hypervisor]\naccept_risks = resetggtt", "2: accept_risks must be none"},
		{"[hypervisor]\ngpu_policy = fair", "2: gpu_policy must be hybrid or gang"},
		{"[hypervisor]\ndisplay = b\n" VM_A, "2: display names 'b', which is not a VM"},
		{"[hypervisor]\ndisplay = a\n" VM_A, "2: display names 'a', which has no GPU"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_one_error(cases[i][0], cases[i][1]);
}

static void test_a_bad_entry_leaves_the_others(UNUSED void **state)
{
	read_text("[hypervisor]\nmitigations = of\n" VM_A "[vm b c]\ncpus = 3\n"
		  "[vm d]\nkernel = k\ncpus = 99\naperture = 256M\n[vm e]\nkernel = k\ngpu = yes");
	assert_int_equal(plan.errors, 3);
	assert_true(plan.hypervisor.mitigations);
	assert_int_equal(plan.vm_count, 3);
	assert_true(!plan.vms[0].refused && plan.vms[1].refused && !plan.vms[2].refused);
	assert_int_equal(plan.vms[0].config.cpus, 1);
	assert_int_equal(plan.vms[2].config.aperture, 64 * MIB);
}

static void test_limits(UNUSED void **state)
{
	static char text[PLAN_FILE_MAX + 2];

	read_good(many_vms(VM_MAX, ""));
	assert_one_error(many_vms(VM_MAX + 1, ""), "193: too many VMs: the limit is 64");
	assert_one_error(many_vms(33, "gpu=yes"), "99: v32 makes 33 VMs with a GPU");

	format(text, sizeof(text), VM_A "cmdline = %02047d", 0);
	assert_int_equal(strlen(read_good(text)->cmdline), 2047);
	format(text, sizeof(text), VM_A "cmdline = %02048d", 0);
	assert_one_error(text, "3: cmdline is 2048 bytes long, and the limit is 2047");
	format(text, sizeof(text), VM_A "%4100s", "cpus = 2");
	assert_one_error(text, "3: the line is too long");
	format(text, PLAN_FILE_MAX + 1, VM_A "#%*s", (int)PLAN_FILE_MAX, "");
	read_good(text);
	format(text, sizeof(text), VM_A "#%*s", (int)PLAN_FILE_MAX, "");
	assert_one_error(text, "1: the file is too large: the limit is 1M");

	for (size_t i = 0; i < 1000; i++)
		memcpy(text + 2 * i, "x\n", 3);
	read_text(text);
	assert_string_equal(strstr(errors, "101: "),
			    "101: there are more errors, which are not shown\n");
}

static void assert_share(unsigned index, uint64_t aperture, uint64_t memory, unsigned fences,
			 unsigned width)
{
	const struct vm_config *vm = &plan.vms[index].config;

	assert_int_equal(vm->aperture / MIB, aperture);
	assert_int_equal(vm->graphics_memory / MIB, memory);
	assert_int_equal(vm->fences, fences);
	assert_int_equal(vm->width, width);
}

static void test_default_shares(UNUSED void **state)
{
	uint64_t above = gvt_capacity_of(256 * MIB).graphics_memory / MIB;
	const char *fifteen = many_vms(15, "gpu=yes");

	read_good(fifteen);
	assert_share(14, 17, above, 2, 1920);
	read_bytes(fifteen, strlen(fifteen), 128 * MIB);
	assert_share(0, 8, above + 128, 2, 1280);
	read_good(many_vms(2, "gpu=yes"));
	assert_share(1, 64, above, 8, 1920);
	read_good(VM_A
		  "gpu=yes\n[vm b]\nkernel=k\naperture=251M\nfences=29\n[vm c]\nkernel=k\ngpu=1");
	assert_share(0, 2, above, 1, 0);
	assert_share(1, 251, above, 29, 1920);
	read_good(many_vms(32, "graphics_memory=1G"));
	assert_share(31, 8, 1024, 1, 1280);
}

static void test_what_does_not_fit_gives_the_figures(UNUSED void **state)
{
	assert_one_error(
		many_vms(3, "aperture=100M"),
		"9: not enough aperture: v2 asks for 100M, which makes 300M in all, and the GPU has 256M");
	assert_one_error(many_vms(2, "fences=20"),
			 "6: not enough fences: v1 asks for 20, which makes 40");
	assert_one_error(VM_A "graphics_memory = 2G",
			 "3: a asks for 2G of graphics_memory, and the GPU has 1792M above");
	assert_one_error(VM_A "aperture=256M\n[vm b]\nkernel=k\ngpu=yes",
			 "4: not enough aperture: b needs at least 2M");
	assert_one_error(
		VM_A "aperture=15M\nresolution=1920x1080",
		"4: resolution 1920x1080 needs 16M of aperture for two frames, and a has 15M");
}

static void test_names_find_modules(UNUSED void **state)
{
	static const char *const names[] = {"/boot/vmlinuz", "a/initrd", "b/initrd",
					    "\"it\\'s a \\\\disk\"", ""};
	struct error error;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		assert_true(module_add(names[i], NULL, 0));
	assert_ptr_equal(module_find("./VMLINUZ"), module_at(0));
	assert_ptr_equal(module_find("/home/b/initrd"), module_at(2));
	assert_ptr_equal(module_find("it's a \\disk"), module_at(3));
	assert_ptr_equal(module_find("module5"), module_at(4));
	assert_null(module_find("linuz"));
	assert_null(module_find("c/initrd"));
	assert_null(module_find("initrd"));
	assert_false(module_check("initrd", &error));
	assert_non_null(strstr(error.text, "any of 2 modules"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_every_key),
		cmocka_unit_test(test_defaults),
		cmocka_unit_test(test_disks_and_firmware),
		cmocka_unit_test(test_roles_and_order),
		cmocka_unit_test(test_spellings),
		cmocka_unit_test(test_utf16_and_utf32_with_or_without_a_mark),
		cmocka_unit_test(test_quotes_and_comments),
		cmocka_unit_test(test_errors_give_line_and_cause),
		cmocka_unit_test(test_a_bad_entry_leaves_the_others),
		cmocka_unit_test(test_limits),
		cmocka_unit_test(test_default_shares),
		cmocka_unit_test(test_what_does_not_fit_gives_the_figures),
		cmocka_unit_test(test_names_find_modules),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
