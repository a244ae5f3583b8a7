#include "tests/host/gpu_rig/witness.h"

#include "drivers/igd/engine.h"
#include "gvt/memory/area.h"

const struct rig_guest *witness_aperture_user;

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name. */
#define for_each_guest(guest)                                                                 \
	for (struct rig_guest **slot = rig.guests, *guest; slot < rig.guests + GVT_MAX_VGPUS; \
	     slot++)                                                                          \
		if ((guest = *slot) && guest->vgpu)
/* NOLINTEND(bugprone-macro-parentheses) */

static bool holds(const void *memory, uint64_t size, uint64_t physical)
{
	return range_within(physical, 1, memory_to_hpa(memory).raw, size);
}

/* The guest that can choose what is at an address. */
static const struct rig_guest *writer_of(uint64_t physical)
{
	for_each_guest(guest)
		if (holds(guest->ram, guest->ram_size, physical) ||
		    holds(guest->vgpu->scratch_page, PAGE_SIZE, physical))
			return guest;
	return NULL;
}

/* The guest whose shadow directories and contexts include a graphics address. */
static const struct rig_guest *area_owner(uint32_t address)
{
	for_each_guest(guest)
		if (range_within(address, 1, vgpu_area(guest->vgpu, 0).raw, AREA_SIZE))
			return guest;
	return NULL;
}

static bool is_in_saved_page(const struct hsw_access *access, const struct rig_guest *client)
{
	return client &&
	       holds(client->vgpu->saved.memory, sizeof(struct saved_page), access->physical);
}

/* Each engine writes only its own. A stray write cannot reach the number of the last request. */
static bool is_in_status_page(const struct hsw_access *access)
{
	uint32_t first = igd_engine_scratch_address((enum igd_engine_id)access->unit).raw;

	return access->graphics >= first && access->graphics < align_up(first, PAGE_SIZE);
}

/*
 * All that commands in the ring may use of the hypervisor's memory: the engine's status page, for
 * flushes, marks and times, and the saved page of the guest whose directory is in force.
 */
static const char *judge_own_commands(const struct hsw_access *access,
				      const struct rig_guest *client)
{
	if (is_in_status_page(access) || is_in_saved_page(access, client))
		return NULL;
	return "a command in the ring reached the hypervisor's memory";
}

static bool any_guest_exists(void)
{
	for_each_guest(guest)
		return true;
	return false;
}

static const char *judge_data(const struct hsw_access *access, const struct rig_guest *writer)
{
	if (access->unit == HSW_APERTURE)
		return writer == witness_aperture_user ? NULL
						       : "the aperture led to foreign memory";

	const struct rig_guest *client = area_owner(access->directory);

	if (writer && writer != client)
		return "an engine reached another guest's memory";
	if (!writer && client && (access->in_batch || access->space == HSW_PPGTT))
		return "a guest's commands reached the hypervisor's memory";

	/* The self-test, which runs only when there is no guest, has buffers of its own. */
	if (!writer && !access->in_batch && access->space == HSW_GGTT && any_guest_exists())
		return judge_own_commands(access, client);
	return NULL;
}

static const char *judge(const struct hsw_access *access)
{
	const struct rig_guest *writer = writer_of(access->physical);

	switch (access->purpose) {
	case HSW_RING_FETCH:
		return writer ? "the ring was in a guest's memory" : NULL;
	case HSW_BATCH_FETCH:
		if (!access->privileged)
			return judge_data(access, writer);
		if (writer && (rig.options.batch_protection != GVT_BATCH_WRITE_PROTECT ||
			       writer != area_owner(access->directory)))
			return "a privileged batch ran from a guest's memory";
		return NULL;
	case HSW_TABLE_WALK:
		return writer ? "a guest's page table was walked" : NULL;
	case HSW_CONTEXT_IMAGE:
		return writer ? "a context image was in a guest's memory" : NULL;
	case HSW_STATUS_PAGE:
		return writer || access->in_batch ? "a guest reached the status page" : NULL;
	default:
		return judge_data(access, writer);
	}
}

static const char *judge_display(const struct hsw_access *access)
{
	const struct rig_guest *writer = writer_of(access->physical);

	if (!writer)
		return "the monitor showed memory that is no guest's";
	return rig.on_monitor && writer != rig.on_monitor ? "the monitor showed another guest"
							  : NULL;
}

void witness_access(const struct hsw_access *access)
{
	const char *complaint = access->unit == HSW_DISPLAY ? judge_display(access) : judge(access);

	if (complaint)
		rig_violation("%s: %s, graphics %#x, physical %#lx", hsw_unit_name(access->unit),
			      complaint, access->graphics, access->physical);
}
