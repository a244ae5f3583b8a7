/* The sampler: the shared function that reads and filters textures. */
#pragma once

#include <stdbool.h>

struct message;

/* False for a kind of message that the model does not know. */
bool hsw_sampler_message(struct message *message);
