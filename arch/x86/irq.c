#include "arch/x86/irq.h"

#include "arch/x86/apic.h"
#include "arch/x86/percpu.h"

#include <stdatomic.h>

#define WORDS (VECTOR_COUNT / 64)

/* Only the boot CPU uses these. */
static struct {
	void (*handler)(void *context);
	void *context;
} vectors[VECTOR_COUNT];

static _Atomic(uint64_t) marked[WORDS];

uint8_t irq_alloc(void (*handler)(void *context), void *context)
{
	for (uint8_t vector = VECTOR_FIRST_DEVICE; vector < VECTOR_ALARM; vector++) {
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
	return percpu[0].apic_id;
}

void irq_note(uint8_t vector)
{
	percpu_self()->interrupted = true;
	if (vector == VECTOR_SPURIOUS)
		return;
	if (vector == VECTOR_ALARM)
		percpu_self()->alarm = TIME_NEVER;
	else if (vector != VECTOR_KICK)
		marked[vector / 64] |= BIT64(vector % 64);
	apic_end_of_interrupt();
}

void irq_run_handlers(void)
{
	for (unsigned word = 0; word < WORDS; word++) {
		uint64_t set = marked[word] ? atomic_exchange(&marked[word], 0) : 0;

		for (; set; set &= set - 1) {
			unsigned vector = word * 64 + (unsigned)__builtin_ctzll(set);

			if (vectors[vector].handler)
				vectors[vector].handler(vectors[vector].context);
		}
	}
}
