#include "drivers/igd/engine.h"

#include "drivers/igd/emit.h"
#include "drivers/igd/ggtt.h"
#include "drivers/igd/mmio.h"
#include "drivers/igd/power.h"
#include "drivers/igd/scrub.h"
#include "drivers/igd/workarounds.h"
#include "drivers/wait.h"
#include "lib/string.h"

#define RING_SIZE   (512 * KIB)
#define RING_DWORDS (RING_SIZE / sizeof(uint32_t))

/* For RC6. It is set with the rest of the engine's registers, since a reset clears it. */
#define IDLE_BEFORE_SLEEP 10

#define STOP_TIMEOUT	 MSEC
#define REGISTER_TIMEOUT (10 * MSEC)
#define HEAD_TIMEOUT	 (50 * MSEC)
#define RESET_SETTLING	 (50 * USEC)

/* Off the render engine, an interrupt can overtake a store unless the store is repeated. */
#define STORE_REPEATS 32

/* With the timestamps, the flush and the stores that frame a request. */
#define REQUEST_ROOM (IGD_MAX_REQUEST_DWORDS + 3 * STORE_REPEATS + 20)

/* One request more, for the padding at the wrap. */
_Static_assert((IGD_MAX_REQUESTS + 1) * REQUEST_ROOM < RING_DWORDS, "the ring could overflow");

struct status_page {
	uint32_t hardware[64];
	_Alignas(64) uint32_t completed;
	_Alignas(64) uint32_t scratch[2];
	_Alignas(64) uint32_t marks[IGD_MARKS];
	_Alignas(64) struct {
		uint32_t began, ended;
	} times[IGD_MAX_REQUESTS];
};

struct engine {
	struct igd_buffer ring;
	struct igd_buffer status;
	uint32_t tail; /* in dwords */
	uint32_t submitted;
	uint64_t fifo_position[IGD_MAX_REQUESTS];
};

const struct igd_engine_wiring igd_engine_wiring[IGD_ENGINES] = {
	[IGD_RENDER] = {RENDER_RING_BASE, GT_INTERRUPTS, RENDER_USER_INTERRUPT},
	[IGD_VIDEO] = {BSD_RING_BASE, GT_INTERRUPTS, VIDEO_USER_INTERRUPT},
	[IGD_BLITTER] = {BLT_RING_BASE, GT_INTERRUPTS, BLITTER_USER_INTERRUPT},
	[IGD_ENHANCE] = {VEBOX_RING_BASE, PM_INTERRUPTS, ENHANCE_USER_INTERRUPT},
};

static struct engine engines[IGD_ENGINES];

static struct status_page *status_of(enum igd_engine_id id)
{
	return engines[id].status.memory;
}

static gma_t status_address(enum igd_engine_id id, const uint32_t *field)
{
	return igd_buffer_address(&engines[id].status, field);
}

static uint32_t status_read(const uint32_t *field)
{
	return __atomic_load_n(field, __ATOMIC_ACQUIRE);
}

bool igd_engines_create(void)
{
	for (struct engine *engine = engines; engine < engines + IGD_ENGINES; engine++) {
		*engine = (struct engine){0};
		if (!igd_buffer_create(&engine->ring, igd_ggtt_reserve(RING_SIZE), RING_SIZE) ||
		    !igd_buffer_create(&engine->status, igd_ggtt_reserve(PAGE_SIZE), PAGE_SIZE))
			return false;
	}
	return true;
}

void igd_engines_destroy(void)
{
	for (struct engine *engine = engines; engine < engines + IGD_ENGINES; engine++) {
		igd_buffer_destroy(&engine->ring);
		igd_buffer_destroy(&engine->status);
	}
}

/* After a reset Haswell can ignore this write for a while, and would then run old requests. */
static bool set_head(uint32_t base, uint32_t offset)
{
	igd_write(base + RING_HEAD, offset);
	return (igd_read(base + RING_HEAD) & RING_HEAD_OFFSET) == offset;
}

/* The head may be written only while the ring is disabled. Each read orders the writes. */
static bool enable_ring(enum igd_engine_id id, uint32_t head)
{
	uint32_t base = igd_engine_base(id);
	uint32_t offset = head * (uint32_t)sizeof(uint32_t);

	igd_write(base + RING_CTL, 0);
	(void)igd_read(base + RING_CTL);
	igd_write(base + RING_START, engines[id].ring.address.raw);
	if (!wait_until(set_head(base, offset), HEAD_TIMEOUT))
		return false;
	igd_write(base + RING_TAIL, offset);
	(void)igd_read(base + RING_TAIL);
	igd_write(base + RING_CTL, (RING_SIZE - PAGE_SIZE) | RING_CTL_ENABLE);
	if (!igd_wait(base + RING_CTL, RING_CTL_ENABLE, RING_CTL_ENABLE, REGISTER_TIMEOUT))
		return false;
	igd_engine_continue(id);
	return true;
}

bool igd_engine_start(enum igd_engine_id id)
{
	uint32_t base = igd_engine_base(id);

	igd_workarounds_apply(id);
	igd_write(RING_HWS_PGA(id), engines[id].status.address.raw);
	igd_write(base + RING_MAX_IDLE, IDLE_BEFORE_SLEEP);

	/* The render engine can lose interrupts after a reset unless it also reports them here. */
	igd_write(base + RING_HWSTAM, id == IGD_RENDER ? ~RENDER_USER_INTERRUPT : UINT32_MAX);
	igd_write(base + RING_IMR, ~igd_engine_wiring[id].user_interrupt);
	igd_write(base + RING_PP_DIR_DCLV, PP_DIR_DCLV_2G);
	igd_write(base + RING_PP_DIR_BASE, igd_scrub_directory().raw);
	igd_write(base + RING_GFX_MODE, MASKED_SET(GFX_PPGTT_ENABLE));
	igd_write(base + RING_INSTPM, MASKED_SET(INSTPM_TLB_INVALIDATE | INSTPM_SYNC_FLUSH));
	return igd_wait(base + RING_INSTPM, INSTPM_SYNC_FLUSH, 0, REGISTER_TIMEOUT) &&
	       enable_ring(id, engines[id].tail);
}

void igd_engine_stop(enum igd_engine_id id)
{
	uint32_t mode = igd_engine_base(id) + RING_MI_MODE;

	igd_power_wake();
	igd_write(mode, MASKED_SET(MI_MODE_STOP));

	bool stopped UNUSED = igd_wait(mode, MI_MODE_IDLE, MI_MODE_IDLE, STOP_TIMEOUT);
}

void igd_engine_continue(enum igd_engine_id id)
{
	igd_write(igd_engine_base(id) + RING_MI_MODE, MASKED_CLEAR(MI_MODE_STOP));
}

bool igd_engines_halt(uint32_t domains)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		if (domains & (GRDOM_FULL | GRDOM_ENGINE(id)))
			igd_engine_stop(id);
	igd_write(GDRST, domains);
	if (!igd_wait(GDRST, domains, 0, REGISTER_TIMEOUT))
		return false;

	/* Registers can still change just after the reset is acknowledged. */
	time_delay(RESET_SETTLING);
	return true;
}

bool igd_engine_reset(enum igd_engine_id id)
{
	return igd_engines_halt(GRDOM_ENGINE(id)) && igd_engine_start(id);
}

static void move_tail(enum igd_engine_id id)
{
	/* The commands must be in memory first. */
	__atomic_thread_fence(__ATOMIC_RELEASE);
	igd_write(igd_engine_base(id) + RING_TAIL, engines[id].tail * (uint32_t)sizeof(uint32_t));
}

bool igd_engine_resume(enum igd_engine_id id, const uint32_t *place)
{
	if (!enable_ring(id, (uint32_t)(place - (uint32_t *)engines[id].ring.memory)))
		return false;
	move_tail(id);
	return true;
}

uint32_t igd_engine_next_request(enum igd_engine_id id)
{
	return engines[id].submitted + 1;
}

uint32_t *igd_engine_begin(enum igd_engine_id id)
{
	struct engine *engine = &engines[id];
	uint32_t *ring = engine->ring.memory;
	uint32_t *began =
		&status_of(id)->times[igd_engine_next_request(id) % IGD_MAX_REQUESTS].began;

	/* No command may straddle the end of the ring. MI_NOOP is zero. */
	if (unlikely(engine->tail + REQUEST_ROOM >= RING_DWORDS)) {
		memset(ring + engine->tail, 0, (RING_DWORDS - engine->tail) * sizeof(uint32_t));
		engine->tail = 0;
	}
	return igd_emit_save_register(ring + engine->tail, igd_engine_base(id) + RING_TIMESTAMP,
				      status_address(id, began));
}

static uint32_t *emit_completion(uint32_t *out, uint32_t request)
{
	return igd_emit(out, MI_STORE_DATA_INDEX, offsetof(struct status_page, completed), request);
}

uint32_t igd_engine_submit(enum igd_engine_id id, uint32_t *end, bool flushed)
{
	struct engine *engine = &engines[id];
	uint32_t request = ++engine->submitted;
	uint32_t *ended = &status_of(id)->times[request % IGD_MAX_REQUESTS].ended;
	uint32_t *out = flushed ? end : igd_emit_flush(end, id);

	out = igd_emit_save_register(out, igd_engine_base(id) + RING_TIMESTAMP,
				     status_address(id, ended));
	out = emit_completion(out, request);
	for (unsigned stores = 1; id != IGD_RENDER && stores < STORE_REPEATS; stores++)
		out = emit_completion(out, request);
	*out++ = MI_USER_INTERRUPT;
	engine->tail = (uint32_t)(igd_emit_padding(out) - (uint32_t *)engine->ring.memory);

	igd_power_wake();
	move_tail(id);
	engine->fifo_position[request % IGD_MAX_REQUESTS] = igd_mmio_position();
	return request;
}

bool igd_engine_is_done(enum igd_engine_id id, uint32_t request)
{
	return igd_sequence_reached(status_read(&status_of(id)->completed), request);
}

uint64_t igd_engine_retire(enum igd_engine_id id, uint32_t request)
{
	unsigned slot = request % IGD_MAX_REQUESTS;
	const struct status_page *status = status_of(id);
	uint32_t ticks = status->times[slot].ended - status->times[slot].began;

	/* The request ran, so its tail write has left the FIFO. */
	igd_mmio_arrived(engines[id].fifo_position[slot]);
	return (uint64_t)ticks * TIMESTAMP_PERIOD;
}

uint32_t igd_engine_read_mark(enum igd_engine_id id, enum igd_mark mark)
{
	return status_read(&status_of(id)->marks[mark]);
}

gma_t igd_engine_mark_address(enum igd_engine_id id, enum igd_mark mark)
{
	return status_address(id, &status_of(id)->marks[mark]);
}

gma_t igd_engine_scratch_address(enum igd_engine_id id)
{
	return status_address(id, status_of(id)->scratch);
}

bool igd_engine_wait(enum igd_engine_id id, uint32_t request, uint64_t timeout)
{
	return wait_until(igd_engine_is_done(id, request), timeout);
}
