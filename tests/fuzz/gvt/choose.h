/* Turns the fuzzer's bytes into values that mean something to a vGPU. Past their end, all is 0. */
#pragma once

#include "tests/host/gpu_rig/driver.h"

#define BATCHES	    4
#define CONTEXTS    12 /* more than the mediator keeps whole */
#define DIRECTORIES 6  /* more than it shadows at once */
#define MOST_DWORDS 1200

struct hostile {
	struct driver driver;
	struct object data; /* mappable */
	struct object batches[BATCHES];
	struct object contexts; /* a page apart, since only the first of each is used */
	uint32_t directories[DIRECTORIES];
};

void choose_from(const uint8_t *data, size_t size);
bool choices_are_left(void);

/* Below a limit. */
uint32_t choose(uint32_t limit);

uint32_t choose_address(const struct hostile *guest);
uint32_t choose_register(void);
uint32_t choose_value(const struct hostile *guest);
gpa_t choose_page(const struct hostile *guest);
uint32_t choose_entry(const struct hostile *guest);

/* Returns how many dwords it wrote. */
size_t choose_commands(const struct hostile *guest, enum igd_engine_id id,
		       uint32_t out[MOST_DWORDS]);
