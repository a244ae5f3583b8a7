/*
 * A victim. It plants secrets in a buffer and in a render context, and says where the buffer is.
 * Until a line arrives on its input, it keeps using every engine and checking both.
 */
#include <poll.h>
#include <stdio.h>

#include "guest/programs/lib/gem.h"
#include "guest/programs/lib/program.h"

#define SO_WRITE_OFFSET 0x5280
#define SECRET		0x5ec2e7a0U
#define SECRET_WORDS	512U /* the rest of the page takes results */
#define PAUSE_MS	10

static struct buffer page;
static uint32_t context;

static void check_secrets(uint32_t round)
{
	for (enum mapping mapping = 0; mapping < MAPPING_COUNT; mapping++) {
		volatile uint32_t *words = buffer_access(&page, mapping);

		for (uint32_t i = 0; i < SECRET_WORDS; i++) {
			if (words[i] != mix(SECRET, i))
				fail("round %u: secret %u reads %08x by the %s", round, i, words[i],
				     mapping_names[mapping]);
		}
	}
}

/* Returns the page's graphics address. */
static uint64_t use_engines(uint32_t round)
{
	struct batch batch;

	for (enum engine engine = 0; engine < ENGINE_COUNT; engine++) {
		batch_begin(&batch, engine, true);
		batch_store(&batch, &page, 4 * (SECRET_WORDS + engine), round);
		if (engine == ENGINE_RENDER) {
			batch.context = context;
			if (round == 0)
				batch_load_register(&batch, SO_WRITE_OFFSET, SECRET);
			batch_store_register(&batch, SO_WRITE_OFFSET, &page,
					     4 * (SECRET_WORDS + ENGINE_COUNT));
		}
		batch_submit(&batch);
	}

	volatile uint32_t *results = buffer_access(&page, MAPPING_CPU) + SECRET_WORDS;
	for (enum engine engine = 0; engine < ENGINE_COUNT; engine++) {
		if (results[engine] != round)
			fail("round %u: the request on %s was lost", round, engine_names[engine]);
	}
	if (results[ENGINE_COUNT] != SECRET)
		fail("round %u: the context holds %08x", round, results[ENGINE_COUNT]);
	return batch.objects[0].offset;
}

int main(int argc, char **argv)
{
	uint32_t round = 0;

	settings_read(argc, argv, (const struct setting[]){{0}}, "");
	gem_open();
	context = context_create();
	page = buffer_create(2 * sizeof(uint32_t[SECRET_WORDS]));

	volatile uint32_t *words = buffer_access(&page, MAPPING_APERTURE);
	for (uint32_t i = 0; i < SECRET_WORDS; i++)
		words[i] = mix(SECRET, i);

	uint64_t address = use_engines(round++);
	printf("secrets at %#lx\n", address);
	(void)fflush(stdout);
	do {
		if (use_engines(round) != address)
			fail("round %u: the secrets have moved", round);
		check_secrets(round++);
	} while (poll(&(struct pollfd){.events = POLLIN}, 1, PAUSE_MS) == 0);
	pass("%u rounds", round);
}
