/* The life of a vGPU. */
#include "gvt/core/vreg.h"
#include "gvt/display/display.h"
#include "gvt/memory/context.h"
#include "gvt/memory/fence.h"
#include "gvt/memory/ggtt.h"
#include "gvt/memory/ppgtt.h"
#include "gvt/memory/protect.h"
#include "gvt/memory/share.h"
#include "gvt/prepare/prepare.h"
#include "gvt/run/mediator.h"
#include "gvt/run/service.h"
#include "gvt/run/switch.h"
#include "gvt/run/trust.h"
#include "gvt/trap/registers.h"
#include "lib/format.h"

#define DETACH_POLL (10 * USEC)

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
	prepare_destroy(vgpu);
	contexts_destroy(vgpu);
	ppgtt_destroy(vgpu);
	protect_destroy(vgpu);
	pins_destroy(vgpu);
	ggtt_destroy(vgpu);
	switch_destroy(vgpu);
	mmio_destroy(vgpu);
	memory_free(vgpu->client, sizeof(*vgpu->client));
	share_release(&vgpu->layout);
	memory_free(vgpu, sizeof(*vgpu));
}

static bool build_parts(struct vgpu *vgpu, const struct vgpu_config *config, struct error *error)
{
	vgpu->client = vgpu_alloc(vgpu, sizeof(*vgpu->client));
	if (!vgpu->client || !mmio_create(vgpu) || !switch_create(vgpu) || !ggtt_create(vgpu) ||
	    !pins_create(vgpu) || !protect_create(vgpu) || !ppgtt_create(vgpu) ||
	    !contexts_create(vgpu) || !prepare_create(vgpu) || !vdisplay_create(vgpu, config))
		return failure(error, "out of memory for the vGPU");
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
	vgpu->options = &mediator.options;
	vgpu->standing = config->standing;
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
	service_join(vgpu, config->weight, config->cap);
	return vgpu;
}

/* The watchdog bounds the wait. */
void vgpu_destroy(struct vgpu *vgpu)
{
	while (!vgpu_detach(vgpu))
		time_delay(DETACH_POLL);
	service_leave(vgpu);
	free_parts(vgpu);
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
