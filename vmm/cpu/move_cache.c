#include "vmm/cpu/move_cache.h"

#include "arch/x86/insn/paging.h"

#define ROOT_SHIFT 39
#define INDEX_BITS 9
#define CODE_WORDS 2

typedef uint64_t unaligned_word __attribute__((aligned(1)));

static uint64_t witness(struct cached_move *entry, unsigned index, const volatile uint64_t *place)
{
	entry->witnesses[index].place = place;
	return entry->witnesses[index].value = *(const volatile unaligned_word *)place;
}

static const uint64_t *find_code(struct cached_move *entry, const struct guest_memory *memory)
{
	uint64_t next = entry->cr3;
	unsigned index = CODE_WORDS;

	for (unsigned shift = ROOT_SHIFT;; shift -= INDEX_BITS) {
		const uint64_t *table =
			guest_memory_live_at(memory, GPA(next & PAGE_ENTRY_ADDRESS));

		next = table ? witness(entry, index++,
				       &table[(entry->rip >> shift) % BIT(INDEX_BITS)])
			     : 0;
		if (!(next & PAGE_ENTRY_PRESENT))
			return NULL;
		if (shift != PAGE_SHIFT && !(next & PAGE_ENTRY_LARGE))
			continue;

		/* A large page leaves witnesses over. */
		for (; index < MOVE_WITNESSES; index++)
			entry->witnesses[index] = entry->witnesses[index - 1];
		return guest_memory_live_at(
			memory, GPA(align_down(next & PAGE_ENTRY_ADDRESS, BIT64(shift)) |
				    entry->rip % BIT64(shift)));
	}
}

NOINLINE static const struct move *
fill(struct cached_move *entry, const struct guest_memory *memory, uint64_t cr3, uint64_t rip)
{
	uint8_t bytes[CODE_WORDS * sizeof(uint64_t)] = {0};
	const uint64_t *code = NULL;

	entry->rip = rip;
	entry->cr3 = cr3;
	if (rip % PAGE_SIZE <= PAGE_SIZE - sizeof(bytes))
		code = find_code(entry, memory);
	for (unsigned word = 0; code && word < CODE_WORDS; word++) {
		uint64_t value = witness(entry, word, code + word);

		__builtin_memcpy(bytes + word * sizeof(value), &value, sizeof(value));
	}
	if (code && move_decode(bytes, &entry->move))
		return &entry->move;
	entry->witnesses[0].place = NULL;
	return NULL;
}

const struct move *move_cache_find(struct move_cache *cache, const struct guest_memory *memory,
				   uint64_t cr3, uint64_t rip)
{
	struct cached_move *entry = &cache->entries[(rip ^ rip >> 4) % MOVE_CACHE_SIZE];

	if (entry->rip != rip || entry->cr3 != cr3 || !entry->witnesses[0].place)
		return fill(entry, memory, cr3, rip);
#pragma GCC unroll 8
	for (unsigned index = 0; index < MOVE_WITNESSES; index++)
		if (*(const volatile unaligned_word *)entry->witnesses[index].place !=
		    entry->witnesses[index].value)
			return fill(entry, memory, cr3, rip);
	return &entry->move;
}
