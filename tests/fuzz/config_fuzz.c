/* Any file gives errors that are plain text, and VMs that are whole and fit the GPU together. */
#include "vmm/config/plan.h"

#include <assert.h>

static void report(unsigned line, const char *cause)
{
	assert(line && *cause);
	for (; *cause; cause++)
		assert((uint8_t)*cause >= ' ' || *cause == '\t');
}

static bool check_file(const char *name, struct error *error)
{
	return *name != 'x' || failure(error, "no such file");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct plan plan = {.check_file = check_file, .report = report};
	struct gvt_share left = gvt_capacity_of(128 * MIB << size % 3);

	plan_read(&plan, SPAN(data, size));
	plan_fit(&plan, left);
	plan_for_each(vm, &plan) {
		const struct vm_config *config = &vm->config;

		assert(!vm->refused || plan.errors);
		if (vm->refused)
			continue;
		assert(config->name[0] && config->kernel[0] != 'x');
		assert(!config->kernel[0] != (config->firmware == FIRMWARE_NONE));
		assert(config->memory && config->memory % LARGE_PAGE_SIZE == 0);
		assert(config->cpus - 1 < VM_CPUS_MAX && config->pci_count <= VM_PCI_MAX);
		if (!config->gpu)
			continue;
		assert(config->aperture >= GVT_MIN_APERTURE && config->aperture <= left.aperture);
		assert(config->graphics_memory >= GVT_MIN_GRAPHICS_MEMORY &&
		       config->graphics_memory <= left.graphics_memory);
		assert(config->fences >= GVT_MIN_FENCES && config->fences <= left.fences);
		assert((config->aperture | config->graphics_memory) % GVT_SHARE_UNIT == 0);
		assert(2ULL * 4 * config->width * config->height < config->aperture);
		left.aperture -= config->aperture;
		left.fences -= config->fences;
	}
	return 0;
}
