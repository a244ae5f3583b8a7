#include "vmm/config/plan.h"

#include "vmm/config/units.h"

#define BYTES_PER_PIXEL	 4
#define STRIDE_ALIGNMENT 64

/* What guests divide among them. Graphics memory is not, since each has the whole range. */
static const struct pool {
	enum key key;
	enum quantity quantity;
	uint64_t unit;
	uint64_t least;
	uint64_t largest_default;
} pools[] = {
	{KEY_APERTURE, QUANTITY_SIZE, GVT_SHARE_UNIT, GVT_MIN_APERTURE, 64 * MIB},
	{KEY_FENCES, QUANTITY_COUNT, 1, GVT_MIN_FENCES, 8},
};

static const struct {
	uint16_t width;
	uint16_t height;
} common_resolutions[] = {
	{1920, 1080}, {1680, 1050}, {1600, 900}, {1280, 1024}, {1280, 800},
	{1280, 720},  {1024, 768},  {800, 600},	 {640, 480},
};

#define for_each_pool(pool) \
	for (const struct pool *(pool) = pools; (pool) < pools + ARRAY_SIZE(pools); (pool)++)

#define AMOUNT_TEXT(pool, amount) (quantity_format((pool)->quantity, amount).text)

void plan_report(struct plan *plan, unsigned line, const char *cause)
{
	if (++plan->errors <= PLAN_ERRORS_MAX)
		plan->report(line, cause);
	else if (plan->errors == PLAN_ERRORS_MAX + 1)
		plan->report(line, "there are more errors, which are not shown");
}

void plan_refuse(struct plan *plan, struct plan_vm *vm, enum key key, const char *cause)
{
	vm->refused = true;
	plan_report(plan, vm->key_lines[key] ? vm->key_lines[key] : vm->line, cause);
}

static uint64_t amount_in(struct gvt_share share, const struct pool *pool)
{
	return pool->key == KEY_FENCES ? share.fences : share.aperture;
}

/* Zero until it is given or planned. */
static uint64_t asked_of(const struct vm_config *config, const struct pool *pool)
{
	return amount_in(vm_config_share(config), pool);
}

static void give_default(struct vm_config *config, const struct pool *pool, uint64_t available)
{
	uint64_t amount = MIN(align_down(available, pool->unit), pool->largest_default);

	if (asked_of(config, pool))
		return;
	if (pool->key == KEY_FENCES)
		config->fences = (unsigned)amount;
	else
		config->aperture = amount;
}

/* Adds the least that the VM can do with to what is taken, if there is that much. */
static bool take(const struct vm_config *config, const struct pool *pool, uint64_t *taken,
		 uint64_t capacity, struct error *error)
{
	uint64_t asked = asked_of(config, pool);
	uint64_t need = MAX(asked, pool->least);

	if (*taken + need > capacity)
		return failure(error,
			       "not enough %s: %s %s %s, which makes %s in all, and the GPU has %s",
			       key_name(pool->key), config->name,
			       asked ? "asks for" : "needs at least", AMOUNT_TEXT(pool, need),
			       AMOUNT_TEXT(pool, *taken + need), AMOUNT_TEXT(pool, capacity));
	*taken += need;
	return true;
}

static bool fit_graphics_memory(struct vm_config *config, struct gvt_share capacity,
				struct error *error)
{
	if (config->graphics_memory > capacity.graphics_memory)
		return failure(
			error,
			"%s asks for %s of graphics_memory, and the GPU has %s above its aperture",
			config->name, SIZE_TEXT(config->graphics_memory),
			SIZE_TEXT(capacity.graphics_memory));
	if (!config->graphics_memory)
		config->graphics_memory = capacity.graphics_memory;
	return true;
}

/* Two frames, and the last page of the share, which is not used. */
static uint64_t aperture_to_show(unsigned width, unsigned height)
{
	uint64_t frame = align_up(width * BYTES_PER_PIXEL, STRIDE_ALIGNMENT) * height;

	return align_up(2 * align_up(frame, PAGE_SIZE) + PAGE_SIZE, GVT_SHARE_UNIT);
}

static bool fit_resolution(struct vm_config *config, struct error *error)
{
	for (size_t i = 0; !vm_config_has(config, KEY_RESOLUTION); i++) {
		bool any_left = i < ARRAY_SIZE(common_resolutions);

		config->width = any_left ? common_resolutions[i].width : 0;
		config->height = any_left ? common_resolutions[i].height : 0;
		if (aperture_to_show(config->width, config->height) <= config->aperture)
			break;
	}

	uint64_t need = aperture_to_show(config->width, config->height);

	if (need > config->aperture)
		return failure(
			error,
			"resolution %ux%u needs %s of aperture for two frames, and %s has %s",
			config->width, config->height, SIZE_TEXT(need), config->name,
			SIZE_TEXT(config->aperture));
	return true;
}

static bool shares_gpu(const struct plan_vm *vm)
{
	return !vm->refused && vm->config.gpu;
}

/* First come, first served. */
static void refuse_what_cannot_fit(struct plan *plan, struct gvt_share capacity)
{
	uint64_t taken[ARRAY_SIZE(pools)] = {0};
	unsigned count = 0;
	struct error error;

	plan_for_each(vm, plan) {
		uint64_t with_it[ARRAY_SIZE(pools)];

		if (shares_gpu(vm) && count == GVT_MAX_VGPUS) {
			error_set(&error, "%s makes %u VMs with a GPU, and the limit is %u",
				  vm->config.name, count + 1, GVT_MAX_VGPUS);
			plan_refuse(plan, vm, KEY_GPU, error.text);
		}
		if (shares_gpu(vm) && !fit_graphics_memory(&vm->config, capacity, &error))
			plan_refuse(plan, vm, KEY_GRAPHICS_MEMORY, error.text);
		memcpy(with_it, taken, sizeof(taken));
		for_each_pool(pool)
			if (shares_gpu(vm) && !take(&vm->config, pool, &with_it[pool - pools],
						    amount_in(capacity, pool), &error))
				plan_refuse(plan, vm, pool->key, error.text);
		if (shares_gpu(vm)) {
			memcpy(taken, with_it, sizeof(taken));
			count++;
		}
	}
}

static void share_out(struct plan *plan, const struct pool *pool, uint64_t left)
{
	unsigned sharers = 0;

	plan_for_each(vm, plan) {
		if (shares_gpu(vm)) {
			left -= asked_of(&vm->config, pool);
			sharers += !asked_of(&vm->config, pool);
		}
	}
	plan_for_each(vm, plan)
		if (shares_gpu(vm) && sharers)
			give_default(&vm->config, pool, left / sharers);
}

void plan_fit(struct plan *plan, struct gvt_share capacity)
{
	struct error error;

	refuse_what_cannot_fit(plan, capacity);
	for_each_pool(pool)
		share_out(plan, pool, amount_in(capacity, pool));
	plan_for_each(vm, plan)
		if (shares_gpu(vm) && !fit_resolution(&vm->config, &error))
			plan_refuse(plan, vm, KEY_RESOLUTION, error.text);
}

bool plan_fit_one(struct vm_config *config, struct gvt_share capacity, struct gvt_share left,
		  struct error *error)
{
	if (!config->gpu)
		return true;
	for_each_pool(pool) {
		uint64_t taken = amount_in(capacity, pool) - amount_in(left, pool);

		if (!take(config, pool, &taken, amount_in(capacity, pool), error))
			return false;
		give_default(config, pool, amount_in(left, pool));
	}
	return fit_graphics_memory(config, capacity, error) && fit_resolution(config, error);
}
