#include "tests/host/gpu_rig/witness.h"

#include "gvt/run/mediator.h"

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
