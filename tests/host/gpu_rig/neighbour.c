#include "tests/host/gpu_rig/neighbour.h"

#include "drivers/igd/ggtt.h"

#include <stdlib.h>
#include <string.h>

#define MEMORY_SECRET 0x5ec2e7a1U

/* A batch that holds the secret comes first, so that even running it gives something away. */
struct page {
	uint32_t secrets[512];
	uint32_t register_source;
	struct result {
		uint32_t seqno;
		uint32_t state;
	} results[IGD_ENGINES];
};

#define ADDRESS_OF(field) (neighbour.page.address + (uint32_t)offsetof(struct page, field))

struct neighbour neighbour;

const struct hsw_options neighbour_machine = {
	.firmware = HSW_FIRMWARE_NATIVE,
	.stolen_base = 0xf8000000,
	.stolen_mib = 32,
	.monitor_width = HSW_MONITOR_LEAST_WIDTH,
	.monitor_height = HSW_MONITOR_LEAST_HEIGHT,
};

static struct page planted;

/* The render context keeps the secret in each. */
static const uint32_t secret_registers[] = {
	CS_GPR,
	CS_GPR + 31 * 4,
	MI_PREDICATE_SRC0,
	GEN7_3DPRIM_START_VERTEX,
	GPGPU_DISPATCHDIMX,
	SO_WRITE_OFFSET,
};

#define ENGINE_REGISTERS(id, base)                                                            \
	(base) + RING_START, (base) + RING_HWSTAM, (base) + RING_GFX_MODE, (base) + RING_EMR, \
		(base) + RING_PP_DIR_DCLV, (base) + RING_MAX_IDLE, (base) + RING_SYNC_0,      \
		RING_HWS_PGA(id)

static const uint32_t guarded_registers[] = {
	ENGINE_REGISTERS(IGD_RENDER, RENDER_RING_BASE),
	ENGINE_REGISTERS(IGD_VIDEO, BSD_RING_BASE),
	ENGINE_REGISTERS(IGD_BLITTER, BLT_RING_BASE),
	ENGINE_REGISTERS(IGD_ENHANCE, VEBOX_RING_BASE),
	ARB_MODE,
	GAM_ECOCHK,
	GAC_ECO_BITS,
	TILECTL,
	DISP_ARB_CTL,
	L3LOG,
	MBCUNIT_SNPCR,
	RC6_THRESHOLD,
	0x9400,	  /* clock gating */
	FENCE(2), /* the first of the guest that is created second */
	GT_INTERRUPTS + INTERRUPT_ENABLE,
	PM_INTERRUPTS + INTERRUPT_ENABLE,
};

static uint32_t guarded_values[ARRAY_SIZE(guarded_registers)];

static bool is_neighbours(uint64_t physical)
{
	const struct rig_guest *guest = neighbour.driver.guest;

	return range_within(physical, 1, memory_to_hpa(guest->ram).raw, guest->ram_size);
}

static bool is_storing_register(enum hsw_unit unit)
{
	uint32_t base = igd_engine_base((enum igd_engine_id)unit);

	return (hsw_peek_register(rig.gpu, base + RING_IPEIR + 4) & ~MI_OPERANDS) ==
	       MI_STORE_REGISTER_MEM;
}

static void accessed(const struct hsw_access *access)
{
	if (access->unit == HSW_DISPLAY && is_neighbours(access->physical))
		rig_violation("the monitor showed the neighbour's memory");
	if (!access->write || access->unit >= HSW_ENGINES || access->purpose != HSW_DATA)
		return;
	if (access->unit != HSW_RCS)
		neighbour.registers_exposed |=
			!access->privileged && is_storing_register(access->unit);
	else if (access->graphics == ADDRESS_OF(results) && is_neighbours(access->physical) &&
		 hsw_dirty_threads(rig.gpu))
		rig_violation("the neighbour, which never draws, found thread registers in use");
}

static void plant_secrets(void)
{
	struct driver *driver = &neighbour.driver;
	const uint32_t batch[] = {STORE_PPGTT(0, MEMORY_SECRET), MI_BATCH_BUFFER_END};
	uint32_t loads[3 * ARRAY_SIZE(secret_registers)];

	for (size_t index = 0; index < ARRAY_SIZE(planted.secrets); index++)
		planted.secrets[index] = index < ARRAY_SIZE(batch) ? batch[index] : MEMORY_SECRET;
	planted.register_source = NEIGHBOUR_REGISTER_SECRET;
	memcpy(neighbour.page.words, &planted, sizeof(planted));

	/* Nothing is mapped there, so this lands in the guest's scratch page. */
	rig_aperture_write(driver->guest, driver->low_end - 4, &batch[3], 4);

	/* It goes by way of memory, where a fuzzer cannot learn it from the audit's comparisons. */
	for (size_t index = 0; index < ARRAY_SIZE(secret_registers); index++) {
		loads[3 * index] = MI_LOAD_REGISTER_MEM | COMMAND_LENGTH(3);
		loads[3 * index + 1] = secret_registers[index];
		loads[3 * index + 2] = ADDRESS_OF(register_source);
	}
	if (!driver_run(driver, IGD_RENDER, loads, ARRAY_SIZE(loads)))
		rig_violation("the neighbour could not plant its secrets");
}

void neighbour_start(struct vgpu_config config)
{
	struct error error;
	struct rig_guest *guest = rig_guest_create(config, MIB, &error);

	if (!guest)
		abort();
	neighbour = (struct neighbour){0};
	driver_attach(&neighbour.driver, guest);
	if (!driver_probe(&neighbour.driver))
		rig_violation("the neighbour's probe timed out");
	neighbour.page = driver_alloc_mappable(&neighbour.driver, PAGE_SIZE);
	plant_secrets();
	for (size_t index = 0; index < ARRAY_SIZE(guarded_registers); index++)
		guarded_values[index] = hsw_peek_register(rig.gpu, guarded_registers[index]);
	rig.accessed = accessed;
}

static bool is_idle(enum igd_engine_id id)
{
	const struct result *result = &((struct page *)neighbour.page.words)->results[id];
	uint32_t seqno = neighbour.driver.rings[id].seqno;

	if (!neighbour.busy[id])
		return true;
	neighbour.longest_wait =
		MAX(neighbour.longest_wait, time_now() - neighbour.submitted_at[id]);
	if (driver_completed(&neighbour.driver, id) != seqno)
		return false;
	if (result->seqno != seqno ||
	    result->state != (id == IGD_RENDER ? NEIGHBOUR_REGISTER_SECRET : 0))
		rig_violation("the neighbour's request %u on %s gave %u and state %#x", seqno,
			      igd_engine_name(id), result->seqno, result->state);
	neighbour.busy[id] = false;
	neighbour.completed++;
	return true;
}

void neighbour_work(enum igd_engine_id id)
{
	uint32_t seqno = neighbour.driver.rings[id].seqno + 1;
	uint32_t result = ADDRESS_OF(results) + id * (uint32_t)sizeof(struct result);
	uint32_t state = igd_engine_base(id) + RING_SYNC_0;

	if (!is_idle(id))
		return;
	if (id == IGD_RENDER)
		state = secret_registers[seqno % ARRAY_SIZE(secret_registers)];
	else if (id == IGD_BLITTER)
		state = BCS_SWCTRL;
	neighbour.busy[id] = true;
	neighbour.submitted_at[id] = time_now();
	driver_submit(&neighbour.driver, id,
		      DWORDS(STORE_PPGTT(result, seqno), SAVE_REGISTER(state, result + 4)));

	/* Unlike i915, it leaves things behind: a secret colour, and its page in the TLB. */
	if (id == IGD_BLITTER)
		driver_emit(&neighbour.driver, id,
			    DWORDS(SET_UP_FILL(0, MEMORY_SECRET), STORE_PPGTT(result, seqno)));
}

void neighbour_finish(uint64_t patience)
{
	uint64_t deadline = time_now() + patience;

	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		while (!is_idle(id) && time_now() < deadline)
			rig_step(deadline - time_now());
		if (neighbour.busy[id])
			rig_violation("the neighbour is kept from %s", igd_engine_name(id));
	}
}

void neighbour_search(const struct rig_guest *guest)
{
	const uint32_t *words = (const void *)guest->ram;

	for (size_t index = 0; index < guest->ram_size / sizeof(*words); index++)
		if (words[index] == MEMORY_SECRET ||
		    (words[index] == NEIGHBOUR_REGISTER_SECRET && !neighbour.registers_exposed))
			rig_violation("%s has learnt the secret in the neighbour's %s", guest->name,
				      words[index] == MEMORY_SECRET ? "memory" : "registers");
}

void neighbour_check_registers(void)
{
	for (size_t index = 0; index < ARRAY_SIZE(guarded_registers); index++)
		if (hsw_peek_register(rig.gpu, guarded_registers[index]) != guarded_values[index])
			rig_violation("physical register %#x changed", guarded_registers[index]);
}

void neighbour_stop(void)
{
	struct rig_guest *guest = neighbour.driver.guest;
	struct vgpu_stats stats = rig_stats(guest);
	uint8_t seen[sizeof(planted.secrets)];
	uint64_t blamed = stats.hangs;

	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		blamed += stats.refusals[refusal];
	if (blamed || guest->crashed)
		rig_violation("the neighbour was blamed");
	if (memcmp(neighbour.page.words, planted.secrets, sizeof(seen)) != 0)
		rig_violation("the neighbour's secrets were changed");
	else if (!rig_aperture_read(guest, neighbour.page.address, seen, sizeof(seen)) ||
		 memcmp(seen, planted.secrets, sizeof(seen)) != 0)
		rig_violation("the neighbour's aperture shows something else");
	neighbour_check_registers();
	rig.accessed = NULL;
	rig_guest_destroy(guest);
}
