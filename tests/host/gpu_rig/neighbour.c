#include "tests/host/gpu_rig/neighbour.h"

#include "drivers/igd/ggtt.h"

#include <stdlib.h>

#define MEMORY_SECRET	0x5ec2e7a1U
#define REGISTER_SECRET 0x9d1c6b37U
#define SECRET_WORDS	(PAGE_SIZE / sizeof(uint32_t))
#define REGISTER_SOURCE 0x800 /* in the results */

struct neighbour neighbour;

/* What a request leaves in the results. */
struct result {
	uint32_t seqno;
	uint32_t state;
};

/* The render context keeps the secret in each. */
static const uint32_t secret_registers[] = {
	GENERAL_REGISTERS,    GENERAL_REGISTERS + 31 * 4, PREDICATE_SOURCES,
	PRIMITIVE_PARAMETERS, GPGPU_DIMENSIONS,		  STREAM_OUT_OFFSETS,
};

#define ENGINE_REGISTERS(id, base)                                                        \
	(base) + RING_START, (base) + RING_HWSTAM, (base) + RING_MODE, (base) + RING_EMR, \
		(base) + RING_DIR_VALID, (base) + RING_MAX_IDLE, (base) + RING_MAILBOX,   \
		STATUS_PAGE_ADDRESS(id)

static const uint32_t guarded_registers[] = {
	ENGINE_REGISTERS(IGD_RENDER, RENDER_BASE),
	ENGINE_REGISTERS(IGD_VIDEO, VIDEO_BASE),
	ENGINE_REGISTERS(IGD_BLITTER, BLITTER_BASE),
	ENGINE_REGISTERS(IGD_ENHANCE, ENHANCE_BASE),
	ARBITER_MODE,
	GAM_CHICKEN,
	GAC_CHICKEN,
	TILE_CONTROL,
	DISPLAY_ARBITER,
	L3_REMAP,
	SNOOP_CONTROL,
	SLEEP_THRESHOLD,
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
	       MI_STORE_REGISTER;
}

static void accessed(const struct hsw_access *access)
{
	if (!access->write || access->unit >= HSW_ENGINES || access->purpose != HSW_DATA)
		return;
	if (access->unit != HSW_RCS)
		neighbour.registers_exposed |=
			!access->privileged && is_storing_register(access->unit);
	else if (access->graphics == neighbour.results.address && is_neighbours(access->physical) &&
		 hsw_dirty_threads(rig.gpu))
		rig_violation("the neighbour, which never draws, found thread registers in use");
}

static void plant_secrets(void)
{
	struct driver *driver = &neighbour.driver;
	uint32_t loads[3 * ARRAY_SIZE(secret_registers)];

	for (size_t index = 0; index < SECRET_WORDS; index++)
		neighbour.secrets.words[index] = MEMORY_SECRET;

	/* It goes by way of memory, where a fuzzer cannot learn it from the audit's comparisons. */
	neighbour.results.words[REGISTER_SOURCE / 4] = REGISTER_SECRET;
	for (size_t index = 0; index < ARRAY_SIZE(secret_registers); index++) {
		loads[3 * index] = MI_LOAD_REGISTER | COMMAND_LENGTH(3);
		loads[3 * index + 1] = secret_registers[index];
		loads[3 * index + 2] = neighbour.results.address + REGISTER_SOURCE;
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
	neighbour.secrets = driver_alloc_mappable(&neighbour.driver, PAGE_SIZE);
	neighbour.results = driver_alloc(&neighbour.driver, PAGE_SIZE);
	plant_secrets();
	for (size_t index = 0; index < ARRAY_SIZE(guarded_registers); index++)
		guarded_values[index] = hsw_peek_register(rig.gpu, guarded_registers[index]);
	rig.accessed = accessed;
}

static bool is_idle(enum igd_engine_id id)
{
	const struct result *result = (const struct result *)neighbour.results.words + id;
	uint32_t seqno = neighbour.driver.rings[id].seqno;

	if (!neighbour.busy[id])
		return true;
	if (driver_completed(&neighbour.driver, id) != seqno)
		return false;
	if (result->seqno != seqno || result->state != (id == IGD_RENDER ? REGISTER_SECRET : 0))
		rig_violation("the neighbour's request %u on %s gave %u and state %#x", seqno,
			      igd_engine_name(id), result->seqno, result->state);
	neighbour.busy[id] = false;
	neighbour.completed++;
	return true;
}

void neighbour_work(enum igd_engine_id id)
{
	uint32_t seqno = neighbour.driver.rings[id].seqno + 1;
	uint32_t result = neighbour.results.address + id * (uint32_t)sizeof(struct result);
	uint32_t state = igd_engine_base(id) + RING_MAILBOX;

	if (!is_idle(id))
		return;
	if (id == IGD_RENDER)
		state = secret_registers[seqno % ARRAY_SIZE(secret_registers)];
	else if (id == IGD_BLITTER)
		state = BLITTER_TILING;
	neighbour.busy[id] = true;
	driver_submit(&neighbour.driver, id,
		      DWORDS(STORE_PPGTT(result, seqno), SAVE_REGISTER(state, result + 4)));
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
		    (words[index] == REGISTER_SECRET && !neighbour.registers_exposed))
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
	uint64_t blamed = stats.hangs;

	for (enum gvt_refusal refusal = 0; refusal < GVT_REFUSALS; refusal++)
		blamed += stats.refusals[refusal];
	if (blamed || guest->crashed)
		rig_violation("the neighbour was blamed");
	for (size_t index = 0; index < SECRET_WORDS; index++)
		if (neighbour.secrets.words[index] != MEMORY_SECRET)
			rig_violation("the neighbour's secrets were overwritten");
	neighbour_check_registers();
	rig.accessed = NULL;
	rig_guest_destroy(guest);
}
