/*
 * Stores on all four engines, fills and copies between linear and tiled surfaces, and checks every
 * word and pixel through both the CPU's mapping and the aperture. Each round uses new buffers.
 * Six rounds cover every pair of tilings, with privileged and with non-privileged batches.
 */
#include "guest/programs/lib/program.h"
#include "guest/programs/lib/surface.h"

#define WIDTH		  256
#define HEIGHT		  64
#define STORES_PER_ENGINE 16U

static uint32_t pattern = 1;
static uint32_t rounds = 6;
static uint64_t pixels_checked;

/* What one surface should show: a background, a filled patch, and a copied patch on top. */
struct scene {
	uint32_t seed;
	struct rectangle filled, copied, copied_from;
};

enum {
	BACKGROUND = WIDTH * HEIGHT,
	FILL_COLOUR,
	FILL_AREA,
	COPY_AREA,
	COPY_ORIGIN
};

static void check_stores(uint32_t round, bool parsed)
{
	uint32_t seed = mix(pattern, round);
	struct buffer results[ENGINE_COUNT];
	struct batch batch;

	for (enum engine engine = 0; engine < ENGINE_COUNT; engine++) {
		results[engine] = buffer_create(STORES_PER_ENGINE * sizeof(uint32_t));
		batch_begin(&batch, engine, parsed);
		for (uint32_t i = 0; i < STORES_PER_ENGINE; i++)
			batch_store(&batch, &results[engine], i * 4, mix(seed + engine, i));
		batch_submit(&batch);
	}
	for (enum engine engine = 0; engine < ENGINE_COUNT; engine++) {
		for (enum mapping mapping = 0; mapping < MAPPING_COUNT; mapping++) {
			volatile uint32_t *words = buffer_access(&results[engine], mapping);

			for (uint32_t i = 0; i < STORES_PER_ENGINE; i++) {
				if (words[i] != mix(seed + engine, i))
					fail("round %u: store %u on %s reads %08x by the %s, not %08x",
					     round, i, engine_names[engine], words[i],
					     mapping_names[mapping], mix(seed + engine, i));
			}
		}
		buffer_destroy(&results[engine]);
	}
}

/* Half the surface each way, at an odd place, so that it straddles tiles. */
static struct rectangle some_area(uint32_t random)
{
	return (struct rectangle){random % (WIDTH / 2), (random >> 16) % (HEIGHT / 2), WIDTH / 2,
				  HEIGHT / 2};
}

static bool contains(struct rectangle area, uint32_t x, uint32_t y)
{
	return x - area.x < area.width && y - area.y < area.height;
}

static uint32_t source_pixel(const struct scene *scene, uint32_t x, uint32_t y)
{
	return mix(scene->seed, y * WIDTH + x);
}

static uint32_t expected_pixel(const struct scene *scene, uint32_t x, uint32_t y)
{
	if (contains(scene->copied, x, y))
		return source_pixel(scene, x - scene->copied.x + scene->copied_from.x,
				    y - scene->copied.y + scene->copied_from.y);
	return mix(scene->seed, contains(scene->filled, x, y) ? FILL_COLOUR : BACKGROUND);
}

static void paint_source(const struct scene *scene, struct surface *source, enum mapping mapping)
{
	volatile uint32_t *pixels = buffer_access(&source->buffer, mapping);
	struct rectangle area = scene->copied_from;

	for (uint32_t y = area.y; y < area.y + area.height; y++) {
		for (uint32_t x = area.x; x < area.x + area.width; x++)
			pixels[surface_index(source, mapping, x, y)] = source_pixel(scene, x, y);
	}
}

static void check_pixels(uint32_t round, const struct scene *scene, struct surface *target,
			 enum mapping mapping)
{
	volatile uint32_t *pixels = buffer_access(&target->buffer, mapping);

	for (uint32_t y = 0; y < HEIGHT; y++) {
		for (uint32_t x = 0; x < WIDTH; x++) {
			uint32_t found = pixels[surface_index(target, mapping, x, y)];

			if (found != expected_pixel(scene, x, y))
				fail("round %u: %s pixel %u,%u reads %08x by the %s, not %08x",
				     round, tiling_names[target->tiling], x, y, found,
				     mapping_names[mapping], expected_pixel(scene, x, y));
			pixels_checked++;
		}
	}
}

static void check_blits(uint32_t round, uint32_t tiling, bool parsed)
{
	uint32_t seed = mix(mix(pattern, round), tiling);
	struct scene scene = {seed, some_area(mix(seed, FILL_AREA)),
			      some_area(mix(seed, COPY_AREA)), some_area(mix(seed, COPY_ORIGIN))};
	struct surface target = surface_create(WIDTH, HEIGHT, tiling);
	struct surface source = surface_create(WIDTH, HEIGHT, (tiling + round) % TILING_COUNT);
	struct batch batch;

	paint_source(&scene, &source, (round + tiling) % MAPPING_COUNT);
	batch_begin(&batch, ENGINE_BLITTER,
		    parsed || target.tiling == I915_TILING_Y || source.tiling == I915_TILING_Y);
	blit_fill(&batch, &target, (struct rectangle){0, 0, WIDTH, HEIGHT}, mix(seed, BACKGROUND));
	blit_fill(&batch, &target, scene.filled, mix(seed, FILL_COLOUR));
	blit_copy(&batch, &target, scene.copied, &source, scene.copied_from.x, scene.copied_from.y);
	batch_submit(&batch);

	for (enum mapping mapping = 0; mapping < MAPPING_COUNT; mapping++)
		check_pixels(round, &scene, &target, mapping);
	buffer_destroy(&source.buffer);
	buffer_destroy(&target.buffer);
}

int main(int argc, char **argv)
{
	const struct setting settings[] = {
		{"pattern", &pattern, "seeds every value and position"},
		{"rounds", &rounds, "how many rounds; 0 runs until killed"},
		{0},
	};

	settings_read(argc, argv, settings, "[OPTION]...");
	gem_open();
	for (uint32_t round = 0; rounds == 0 || round < rounds; round++) {
		bool parsed = round % 2 == 0;

		check_stores(round, parsed);
		for (uint32_t tiling = 0; tiling < TILING_COUNT; tiling++)
			check_blits(round, tiling, parsed);
	}
	pass("pattern %u, %u rounds on 4 engines, %lu pixels checked", pattern, rounds,
	     pixels_checked);
}
