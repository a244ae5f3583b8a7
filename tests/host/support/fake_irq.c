#include "tests/host/support/fake_arch.h"

#define FIRST_VECTOR 48
#define VECTOR_END   240

static struct {
	void (*handler)(void *context);
	void *context;
} vectors[UINT8_MAX + 1];

uint8_t irq_alloc(void (*handler)(void *context), void *context)
{
	for (uint8_t vector = FIRST_VECTOR; vector < VECTOR_END; vector++) {
		if (vectors[vector].handler)
			continue;
		vectors[vector].handler = handler;
		vectors[vector].context = context;
		return vector;
	}
	return 0;
}

void irq_free(uint8_t vector)
{
	vectors[vector].handler = NULL;
}

uint32_t irq_apic_id(void)
{
	return 0;
}

void fake_irq_raise(uint8_t vector)
{
	if (vectors[vector].handler)
		vectors[vector].handler(vectors[vector].context);
}
