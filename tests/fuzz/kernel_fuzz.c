/* Kernel files. The first byte picks a good one to start from, or none, and the rest damages it. */
#include "tests/host/board/kernels.h"
#include "tests/host/board/rig.h"
#include "vmm/loader/loader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static uint8_t file[KERNEL_SIZE];
	static struct vm vm;
	struct virt_start start;
	struct error error = {""};

	if (size == 0)
		return 0;
	if (!vm.memory.size)
		rig_create(&vm, 4 * MIB);
	vm.config = (struct vm_config){
		.kernel = "kernel", .initrd = "initrd", .cmdline = "a b", .cpus = 1};
	*kernel_module("initrd") = (struct module){"initrd", data, size};
	*kernel_module("kernel") = (struct module){"kernel", data, size};
	if (data[0] % (KERNEL_KINDS + 1) < KERNEL_KINDS) {
		kernel_make(file, data[0] % (KERNEL_KINDS + 1));
		for (size_t i = 1; i + 3 <= size; i += 3)
			file[(data[i] << 8 | data[i + 1]) % KERNEL_SIZE] = data[i + 2];
		*kernel_module("kernel") = (struct module){"kernel", file, sizeof(file)};
	}
	if (loader_load(&vm, &start, &error) ? start.address - MIB >= 3 * MIB : !error.text[0])
		abort();
	fill_ram(&vm.memory);
	return 0;
}
