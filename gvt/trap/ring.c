#include "gvt/trap/ring.h"

#include "gvt/prepare/ring.h"
#include "gvt/run/hold.h"
#include "gvt/run/service.h"

static void look_again(struct vgpu *vgpu, enum igd_engine_id id)
{
	ring_wake(vgpu, id);
	ring_refresh(vgpu, id);
	service_advance(vgpu);
}

void ring_tail_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset UNUSED)
{
	ring_move_tail(vgpu, row->engine, hold_guest_time(vgpu, time_now()));
	look_again(vgpu, row->engine);
}

void ring_head_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset UNUSED)
{
	service_withdraw(vgpu, row->engine);
	ring_move_head(vgpu, row->engine);
	look_again(vgpu, row->engine);
}

/* A ring that is stopped finishes what an engine has begun, and starts nothing more. */
void ring_control_written(struct vgpu *vgpu, const struct vreg *row, uint32_t offset UNUSED)
{
	if (!ring_is_running(vgpu, row->engine))
		service_withdraw(vgpu, row->engine);
	look_again(vgpu, row->engine);
}

void ring_reset_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	uint32_t domains = *vreg(vgpu, offset);
	unsigned engines = 0;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		if (domains & (GRDOM_FULL | GRDOM_ENGINE(id)))
			engines |= BIT(id);

		/* A reset that was asked for earlier goes on, and goes on showing. */
		if (vgpu->rings[id].resetting)
			*vreg(vgpu, offset) |= GRDOM_ENGINE(id);
	}
	vgpu->stats.resets += domains != 0;
	service_reset(vgpu, engines);
}

/* A driver polls for the end of a reset with a short deadline, so the news must not wait. */
void ring_reset_reading(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset UNUSED)
{
	service_deliver(vgpu);
	service_advance(vgpu);
}
