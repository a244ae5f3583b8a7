/* The life of a vGPU. */
#include "gvt/core/vreg.h"
#include "gvt/display/display.h"
#include "gvt/memory/fence.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/share.h"
#include "gvt/run/mediator.h"
#include "gvt/run/recovery.h"
#include "gvt/run/switch.h"
#include "gvt/run/trust.h"
#include "gvt/trap/registers.h"
#include "lib/format.h"
#include "lib/string.h"

void *vgpu_alloc(struct vgpu *vgpu, size_t size)
{
	void *memory = memory_alloc(size);

	if (memory)
		vgpu->stats.memory += align_up(size, PAGE_SIZE);
	return memory;
}

void *vgpu_alloc_for_gpu(struct vgpu *vgpu, size_t size)
{
	void *memory = igd_memory_alloc(size);

	if (memory)
		vgpu->stats.memory += align_up(size, PAGE_SIZE);
	return memory;
}

NOINLINE void vgpu_refuse(struct vgpu *vgpu, enum gvt_refusal refusal, const char *what,
			  uint32_t detail)
{
	vgpu->stats.refusals[refusal]++;
	log_limited(&vgpu->log_limit, "%s: gpu refused %s %#x: %s", vgpu->name, what, detail,
		    gvt_refusal_name(refusal));
}

void vgpu_end(struct vgpu *vgpu, const char *reason)
{
	if (!atomic_exchange(&vgpu->ended, true))
		vgpu->hypervisor->crash(vgpu->vm, reason);
}

void vgpu_untrack(struct vgpu *vgpu, gpa_t page)
{
	if (!ppgtt_tracks(vgpu, page) && !protect_tracks(vgpu, page))
		vgpu->hypervisor->track_writes(vgpu->vm, page, false);
}

void vgpu_page_touched(struct vgpu *vgpu, gpa_t page)
{
	spin_guard(&vgpu->lock);
	vgpu->stats.traps[GVT_TRAP_PTE]++;
	ppgtt_page_touched(vgpu, page);
	protect_release_finished(vgpu);
}

void vgpu_page_write(struct vgpu *vgpu, gpa_t address, const void *data, size_t size)
{
	gpa_t page = GPA(align_down(address.raw, PAGE_SIZE));
	uint32_t offset = (uint32_t)(address.raw - page.raw);
	uint8_t *host = vgpu_guest_page(vgpu, page);

	if (!host || !range_within(offset, size, 0, PAGE_SIZE))
		return;
	spin_guard(&vgpu->lock);
	ppgtt_page_touched(vgpu, page);
	if (protect_allows_write(vgpu, page, offset, size))
		memcpy(host + offset, data, size);
}

static bool find_free_id(struct vgpu *vgpu, struct error *error)
{
	while (vgpu->id < GVT_MAX_VGPUS && mediator.vgpus[vgpu->id])
		vgpu->id++;
	if (vgpu->id == GVT_MAX_VGPUS)
		return failure(error, "the GPU is already shared by %u guests", GVT_MAX_VGPUS);
	return true;
}

/* Each step is harmless if its part was never built. */
static void free_parts(struct vgpu *vgpu)
{
	vdisplay_destroy(vgpu);
	fences_destroy(vgpu);
	protect_destroy(vgpu);
	contexts_destroy(vgpu);
	ppgtt_destroy(vgpu);
	pins_destroy(vgpu);
	ggtt_destroy(vgpu);
	igd_buffer_destroy(&vgpu->switched_registers);
	mmio_destroy(vgpu);
	share_release(&vgpu->layout);
	memory_free(vgpu, sizeof(*vgpu));
}

static bool build_parts(struct vgpu *vgpu, const struct vgpu_config *config, struct error *error)
{
	if (!mmio_create(vgpu) || !switch_create(vgpu) || !ggtt_create(vgpu) ||
	    !pins_create(vgpu) || !ppgtt_create(vgpu) || !contexts_create(vgpu) ||
	    !vdisplay_create(vgpu, config))
		return failure(error, "out of memory for the vGPU");
	rings_init(vgpu);
	registers_describe_vgpu(vgpu);
	return true;
}

struct vgpu *vgpu_create(const struct vgpu_config *config, struct error *error)
{
	if (!trust_allows_guests(error))
		return NULL;

	struct vgpu *vgpu = memory_alloc(sizeof(*vgpu));

	if (!vgpu) {
		error_set(error, "out of memory for the vGPU");
		return NULL;
	}
	format(vgpu->name, sizeof(vgpu->name), "%s", config->name);
	vgpu->hypervisor = config->hypervisor;
	vgpu->vm = config->vm;
	vgpu->stats.memory = align_up(sizeof(*vgpu), PAGE_SIZE);

	/* Only the boot CPU changes the set of vGPUs and shares, so this needs no lock. */
	if (!find_free_id(vgpu, error) ||
	    !share_claim(vgpu->name, &config->share, &vgpu->layout, error)) {
		memory_free(vgpu, sizeof(*vgpu));
		return NULL;
	}
	if (!build_parts(vgpu, config, error)) {
		free_parts(vgpu);
		return NULL;
	}
	spin_guard(&mediator.lock);
	schedule_add(vgpu, config->weight, config->cap);
	mediator.vgpus[vgpu->id] = vgpu;
	return vgpu;
}

void vgpu_destroy(struct vgpu *vgpu)
{
	spin_lock(&mediator.lock);
	atomic_store(&vgpu->ended, true);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		recovery_evict(vgpu, id);
	schedule_remove(vgpu);
	mediator.vgpus[vgpu->id] = NULL;
	schedule_run();
	spin_unlock(&mediator.lock);
	free_parts(vgpu);
}

void vgpu_set_schedule(struct vgpu *vgpu, unsigned weight, unsigned cap)
{
	spin_guard(&mediator.lock);
	schedule_configure(vgpu, weight, cap);
	schedule_run();
}

void vgpu_get_stats(struct vgpu *vgpu, struct vgpu_stats *stats)
{
	spin_lock(&mediator.lock);
	spin_lock(&vgpu->lock);
	*stats = vgpu->stats;
	spin_unlock(&vgpu->lock);
	spin_unlock(&mediator.lock);
}

struct vgpu_layout vgpu_get_layout(const struct vgpu *vgpu)
{
	return vgpu->layout;
}

struct vgpu_aperture vgpu_get_aperture(const struct vgpu *vgpu)
{
	return (struct vgpu_aperture){
		.bar_size = igd_info()->aperture_size,
		.offset = vgpu->low.start,
		.size = vgpu->low.size,
		.host = hpa_add(igd_info()->aperture, vgpu->layout.aperture_base.raw),
	};
}
