#include "vmm/devices/gpu.h"

#include "drivers/pci_registers.h"
#include "vmm/sched/work.h"

#define REGISTER_BAR 0
#define APERTURE_BAR 2

/* Not a VGA controller, so that the guest looks for no VGA ports, BIOS or stolen memory. */
#define CLASS_OTHER_DISPLAY 0x038000

struct vm_gpu {
	struct vm *vm;
	struct vgpu *vgpu;
	struct vpci_function function;
	struct vpci_bar registers;
	struct vpci_bar aperture;
	struct write_tracker tracker;
	struct work work; /* audits that outlast the exit that began them */
};

static void *guest_page(void *context, gpa_t page)
{
	struct vm_gpu *gpu = context;

	return guest_memory_at(&gpu->vm->memory, page);
}

static void track_writes(void *context, gpa_t page, bool tracked)
{
	struct vm_gpu *gpu = context;

	if (!guest_memory_track(&gpu->vm->memory, page, tracked) && tracked)
		vm_crash(gpu->vm, "no memory to track its GPU page tables");
}

static void commit_tracking(void *context)
{
	struct vm_gpu *gpu = context;

	gpu->vm->memory.flush(&gpu->vm->memory);
}

static void interrupt(void *context, bool pending)
{
	struct vm_gpu *gpu = context;

	vpci_set_interrupt(&gpu->function, pending);
}

static void hold(void *context, bool held)
{
	struct vm_gpu *gpu = context;

	if (held)
		vm_hold(gpu->vm);
	else
		vm_release(gpu->vm);
}

static void crash(void *context, const char *reason)
{
	struct vm_gpu *gpu = context;

	vm_crash(gpu->vm, "%s", reason);
}

static void queue_work(void *context)
{
	struct vm_gpu *gpu = context;

	work_queue(&gpu->work);
}

static bool work_step(struct work *work)
{
	return vgpu_work(container_of(work, struct vm_gpu, work)->vgpu);
}

static const struct gvt_hypervisor hypervisor = {
	.guest_page = guest_page,
	.track_writes = track_writes,
	.commit_tracking = commit_tracking,
	.interrupt = interrupt,
	.hold = hold,
	.crash = crash,
	.queue_work = queue_work,
};

static void page_touched(struct write_tracker *tracker, gpa_t page)
{
	vgpu_page_touched(container_of(tracker, struct vm_gpu, tracker)->vgpu, page);
}

static void page_write(struct write_tracker *tracker, gpa_t address, const void *data, size_t size)
{
	vgpu_page_write(container_of(tracker, struct vm_gpu, tracker)->vgpu, address, data, size);
}

static uint64_t read_register(struct bus_region *region, uint64_t offset, unsigned size)
{
	struct vm_gpu *gpu = container_of(region, struct vm_gpu, registers.region);

	return vgpu_mmio_read(gpu->vgpu, (uint32_t)offset, size);
}

static void write_register(struct bus_region *region, uint64_t offset, unsigned size,
			   uint64_t value)
{
	struct vm_gpu *gpu = container_of(region, struct vm_gpu, registers.region);

	vgpu_mmio_write(gpu->vgpu, (uint32_t)offset, size, value);
}

/*
 * The GGTT need not trap, nor need reads that have no side effect. A page that cannot be mapped
 * just goes on trapping.
 */
static void registers_moved(struct vpci_bar *bar)
{
	struct vm_gpu *gpu = container_of(bar, struct vm_gpu, registers);
	struct guest_memory *memory = &gpu->vm->memory;

	if (!bar->decoding) {
		guest_memory_unmap_device(memory, GPA(bar->region.base), VGPU_MMIO_SIZE);
		return;
	}
	if (!guest_memory_map_device(memory, GPA(bar->region.base + VGPU_REGISTER_SIZE),
				     memory_to_hpa(vgpu_ggtt_memory(gpu->vgpu)), VGPU_GGTT_SIZE,
				     true, CACHE_WRITE_BACK))
		return;
	for (uint32_t offset = 0; offset < VGPU_REGISTER_SIZE; offset += PAGE_SIZE) {
		const void *page = vgpu_readable_page(gpu->vgpu, offset);

		if (page && !guest_memory_map_device(memory, GPA(bar->region.base + offset),
						     memory_to_hpa(page), PAGE_SIZE, false,
						     CACHE_WRITE_BACK))
			return;
	}
}

static void aperture_moved(struct vpci_bar *bar)
{
	struct vm_gpu *gpu = container_of(bar, struct vm_gpu, aperture);
	struct vgpu_aperture share = vgpu_get_aperture(gpu->vgpu);
	gpa_t address = GPA(bar->region.base + share.offset);

	if (!bar->decoding)
		guest_memory_unmap_device(&gpu->vm->memory, address, share.size);
	else if (!guest_memory_map_device(&gpu->vm->memory, address, share.host, share.size, true,
					  CACHE_WRITE_COMBINING))
		vm_crash(gpu->vm, "no memory to map its GPU aperture");
}

static void describe_function(struct vm_gpu *gpu)
{
	struct vpci_function *function = &gpu->function;

	vpci_init(function, &(struct vpci_identity){.vendor = PCI_VENDOR_INTEL,
						    .device = igd_info()->device_id,
						    .revision = igd_info()->revision,
						    .class_code = CLASS_OTHER_DISPLAY});
	vpci_define(function, IGD_PCI_CONTROL, 2, GVT_GGTT_SIZE / GIB << IGD_PCI_CONTROL_GGTT_SHIFT,
		    0);
	vpci_define_interrupt(function, true);

	gpu->registers = (struct vpci_bar){
		.region = {.size = VGPU_MMIO_SIZE, .read = read_register, .write = write_register},
		.type = PCI_BAR_WIDE,
		.decoding_changed = registers_moved,
	};

	/* i915 refuses a small aperture, so the guest sees the whole BAR, with only its share
	 * mapped. */
	gpu->aperture = (struct vpci_bar){
		.region = {.size = vgpu_get_aperture(gpu->vgpu).bar_size},
		.type = PCI_BAR_WIDE | PCI_BAR_PREFETCHABLE,
		.decoding_changed = aperture_moved,
	};
	function->bars[REGISTER_BAR] = &gpu->registers;
	function->bars[APERTURE_BAR] = &gpu->aperture;
}

void gpu_init(const struct gvt_options *options)
{
	struct error error;

	if (!gvt_init(options, &error))
		log_line("gpu: %s", error.text);
}

bool gpu_create(struct vm *vm, struct vpci_bus *bus, struct error *error)
{
	const struct vm_config *config = &vm->config;
	struct vm_gpu *gpu = memory_alloc(sizeof(*gpu));

	if (!gpu)
		return failure(error, "out of memory for the vGPU");
	vm->gpu = gpu;
	gpu->vm = vm;
	work_init(&gpu->work, &vm->group, work_step);
	gpu->vgpu = vgpu_create(&(struct vgpu_config){.name = config->name,
						      .share = vm_config_share(config),
						      .weight = config->weight,
						      .cap = config->cap_percent,
						      .width = config->width,
						      .height = config->height,
						      .standing = &vm->gpu_standing,
						      .hypervisor = &hypervisor,
						      .vm = gpu},
				error);
	if (!gpu->vgpu)
		return false;
	gpu->tracker = (struct write_tracker){page_touched, page_write};
	vm->memory.tracker = &gpu->tracker;
	describe_function(gpu);
	return vpci_add(bus, &gpu->function, VPCI_SLOT_GPU, error);
}

bool gpu_detach(struct vm *vm)
{
	return !gpu_of(vm) || vgpu_detach(gpu_of(vm));
}

void gpu_destroy(struct vm *vm)
{
	struct vm_gpu *gpu = vm->gpu;

	if (!gpu)
		return;
	if (gpu->vgpu) {
		vpci_remove(&gpu->function);
		work_cancel(&gpu->work);
		vgpu_destroy(gpu->vgpu);
	}
	vm->memory.tracker = NULL;
	vm->gpu = NULL;
	memory_free(gpu, sizeof(*gpu));
}

struct vgpu *gpu_of(struct vm *vm)
{
	return vm->gpu ? vm->gpu->vgpu : NULL;
}
