/* Placing shares. */
#include "gvt/memory/share.h"
#include "lib/format.h"
#include "tests/host/gpu_rig/fixture.h"

#include <stdlib.h>

static bool claim(const char *name, uint64_t aperture_mib, struct vgpu_layout *layout,
		  struct error *error)
{
	return share_claim(name, &(struct gvt_share){aperture_mib * MIB, 8 * MIB, 1}, layout,
			   error);
}

static bool are_apart(uint64_t left, uint64_t left_size, uint64_t right, uint64_t right_size)
{
	return left + left_size <= right || right + right_size <= left;
}

static void assert_apart(const struct vgpu_layout *left, const struct vgpu_layout *right)
{
	assert_true(are_apart(left->aperture_base.raw, left->share.aperture,
			      right->aperture_base.raw, right->share.aperture));
	assert_true(are_apart(left->first_fence, left->share.fences, right->first_fence,
			      right->share.fences));
}

/* Uneven shares that use up the whole GPU. */
static void divide(struct gvt_share left, struct gvt_share *shares, unsigned count)
{
	for (unsigned index = 0; index < count; index++)
		shares[index] = (struct gvt_share){GVT_MIN_APERTURE, left.graphics_memory, 1};
	for (left.aperture -= count * GVT_MIN_APERTURE; left.aperture; left.aperture -= MIB)
		shares[(unsigned)rand() % count / 2].aperture += MIB;
	shares[(unsigned)rand() % count].fences += left.fences - count;
}

static void restart_at_random(uint64_t aperture, unsigned count)
{
	struct gvt_share shares[GVT_MAX_VGPUS];
	struct vgpu_layout layouts[GVT_MAX_VGPUS];
	bool running[GVT_MAX_VGPUS] = {false};
	struct error error;
	char name[8];

	share_init(gvt_capacity_of(aperture));
	divide(gvt_capacity_of(aperture), shares, count);
	for (unsigned step = 0; step < 300; step++) {
		unsigned index = (unsigned)rand() % count;

		format(name, sizeof(name), "%u", index);
		if (running[index])
			share_release(&layouts[index]);
		else
			assert_true(share_claim(name, &shares[index], &layouts[index], &error));
		running[index] = !running[index];
		for (unsigned other = 0; running[index] && other < count; other++)
			if (other != index && running[other])
				assert_apart(&layouts[index], &layouts[other]);
	}
}

static void a_full_gpu_survives_restarts_in_any_order(void **state UNUSED)
{
	srand(1);
	for (uint64_t aperture = 128 * MIB; aperture <= 512 * MIB; aperture *= 2)
		for (unsigned count = 1; count <= GVT_MAX_VGPUS; count++)
			restart_at_random(aperture, count);
}

static void the_place_of_a_stopped_guest_is_taken_only_when_needed(void **state UNUSED)
{
	struct vgpu_layout a, b, c;
	struct error error;
	char name[8];

	share_init(gvt_capacity_of(128 * MIB));
	assert_true(claim("a", 64, &a, &error));
	share_release(&a);
	assert_true(claim("b", 64, &b, &error));
	assert_int_equal(b.aperture_base.raw, 64 * MIB);
	assert_true(claim("c", 32, &c, &error));
	assert_false(claim("a", 64, &a, &error));
	assert_string_equal(error.text, "aperture: 64 MiB wanted, but only 32 MiB free");

	/* Resized, and after any number of others have come and gone. */
	share_release(&b);
	for (unsigned index = 0; index < 500; index++) {
		format(name, sizeof(name), "%u", index);
		assert_true(claim(name, 2, &a, &error));
		share_release(&a);
	}
	share_release(&c);
	assert_true(claim("c", 128, &c, &error));
}

static void refusals_give_the_figures(void **state UNUSED)
{
	struct vgpu_layout a, b;
	struct error error;

	share_init(gvt_capacity_of(128 * MIB));
	assert_false(claim("a", 1, &a, &error));
	assert_string_equal(error.text, "aperture: 1 MiB is below the least, 2 MiB");
	assert_false(claim("a", (1ULL << 32) + 2, &a, &error));
	assert_false(share_claim("a", &(struct gvt_share){2 * MIB, 8 * MIB, 33}, &a, &error));
	assert_string_equal(error.text, "fences: 33 wanted, but only 32 free");
	assert_false(share_claim("a", &(struct gvt_share){2 * MIB + 1, 8 * MIB, 1}, &a, &error));
	assert_contains(error.text, "whole number of MiB");
	assert_false(share_claim("a", &(struct gvt_share){2 * MIB, 1921 * MIB, 1}, &a, &error));
	assert_string_equal(error.text, "graphics memory: 1921 MiB is not from 8 to 1920 MiB");

	assert_true(claim("a", 48, &a, &error) && claim("b", 32, &b, &error));
	share_release(&a);
	assert_false(claim("c", 64, &a, &error));
	assert_contains(error.text, "running guests split the 96 MiB that is free");
}

static void thirty_two_guests_fill_every_aperture_size(void **state UNUSED)
{
	static struct driver drivers[GVT_MAX_VGPUS];
	struct error error;

	for (uint32_t aperture = 128; aperture <= 512; aperture *= 2) {
		struct gvt_share whole = gvt_capacity_of(aperture * MIB);
		struct gvt_share part = {whole.aperture / 32, whole.graphics_memory, 1};

		if (aperture > 128)
			assert_int_equal(stop_rig(NULL), 0);
		start_rig(NULL, &(struct hsw_options){.aperture_mib = aperture});
		for (unsigned index = 0; index < GVT_MAX_VGPUS; index++) {
			attach_guest(&drivers[index], (struct vgpu_config){.share = part}, 4 * MIB);
			assert_true(driver_probe(&drivers[index]));
		}
		for (unsigned index = 0; index < GVT_MAX_VGPUS; index++) {
			assert_works(&drivers[index], index % IGD_ENGINES);
			assert_true(rig_stats(drivers[index].guest).memory <= 16 * MIB);
		}
		assert_null(rig_guest_create((struct vgpu_config){0}, MIB, &error));
		assert_string_equal(error.text, "the GPU is already shared by 32 guests");
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_full_gpu_survives_restarts_in_any_order),
		cmocka_unit_test(the_place_of_a_stopped_guest_is_taken_only_when_needed),
		cmocka_unit_test(refusals_give_the_figures),
		BARE_GPU_TEST(thirty_two_guests_fill_every_aperture_size),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
