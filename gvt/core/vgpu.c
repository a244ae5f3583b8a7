#include "gvt/core/vgpu.h"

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

void vgpu_refuse(struct vgpu *vgpu, enum gvt_refusal refusal, const char *what, uint32_t detail)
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

void vgpu_strike(struct vgpu *vgpu)
{
	struct vgpu_standing *standing = vgpu->standing;
	uint64_t now = time_now();

	if (!standing->strikes || now - standing->first_strike_at >= GVT_HANG_WINDOW) {
		standing->strikes = 0;
		standing->first_strike_at = now;
	}
	if (++standing->strikes <= vgpu->options->hang_limit)
		return;

	/* Only an administrator can start the guest again, and that is a fresh start. */
	standing->strikes = 0;
	vgpu_end(vgpu, "too many of its GPU requests hung or were refused");
}
