#include "arch/x86/insn/paging.h"

#define FAULT_PRESENT  BIT(0)
#define FAULT_USER     BIT(2)
#define FAULT_RESERVED BIT(3)

#define PAE_ROOT_ADDRESS   0xffffffe0ULL
#define PAE_ROOT_SHIFT	   30
#define LARGEST_PAGE_SHIFT 30
#define USER_PRIVILEGE	   3

struct walk {
	struct insn_cpu *cpu;
	uint64_t linear;
	enum paging_access access;
	bool wide; /* entries have 64 bits */

	/* The entries that grant rights, from the top down. */
	unsigned count;
	gpa_t places[4];
	uint64_t entries[4];
};

static bool fault(struct insn_cpu *cpu, uint8_t exception, uint32_t code)
{
	cpu->outcome = INSN_FAULT;
	cpu->fault.exception = exception;
	cpu->fault.code = code;
	return false;
}

static bool page_fault(const struct walk *walk, uint32_t code)
{
	struct insn_cpu *cpu = walk->cpu;
	bool reports_fetch = (cpu->cr4 & CR4_SMEP) || (walk->wide && (cpu->efer & EFER_NXE));

	if (walk->access != PAGING_FETCH || reports_fetch)
		code |= walk->access;
	if (cpu->mode.privilege == USER_PRIVILEGE)
		code |= FAULT_USER;
	cpu->fault.address = walk->linear;
	return fault(cpu, EXCEPTION_PAGE_FAULT, code);
}

/* Another CPU may be changing the entry, so it is read once. Outside RAM it is not present. */
static uint64_t read_entry(const struct walk *walk, const void *place)
{
	if (!place)
		return 0;
	if (walk->wide)
		return __atomic_load_n((const uint64_t *)place, __ATOMIC_RELAXED);
	return __atomic_load_n((const uint32_t *)place, __ATOMIC_RELAXED);
}

static uint64_t large_page_address(const struct walk *walk, uint64_t entry, unsigned shift)
{
	uint64_t base = align_down(entry & PAGE_ENTRY_ADDRESS, BIT64(shift));

	if (!walk->wide)
		base |= bits(entry, 20, 13) << 32;
	return base | bits(walk->linear, shift - 1, 0);
}

static bool descend(struct walk *walk, gpa_t *address)
{
	struct insn_cpu *cpu = walk->cpu;
	bool long_mode = cpu->efer & EFER_LMA;
	unsigned index_bits = walk->wide ? 9 : 10;
	unsigned levels = long_mode ? 4 : walk->wide ? 3 : 2;
	uint64_t table = cpu->cr3 & (levels == 3 ? PAE_ROOT_ADDRESS : PAGE_ENTRY_ADDRESS);

	while (levels--) {
		unsigned shift = PAGE_SHIFT + levels * index_bits;
		uint64_t index = bits(walk->linear, shift + index_bits - 1, shift);
		gpa_t place = GPA(table + index * (walk->wide ? 8 : 4));
		uint64_t entry = read_entry(walk, cpu->bus->ram(cpu, place));
		bool large = levels && (entry & PAGE_ENTRY_LARGE) &&
			     (walk->wide || (cpu->cr4 & CR4_PSE));

		if (!(entry & PAGE_ENTRY_PRESENT))
			return page_fault(walk, 0);
		table = entry & PAGE_ENTRY_ADDRESS;

		/* PAE's four top entries hold no rights. */
		if (!long_mode && shift == PAE_ROOT_SHIFT)
			continue;
		if (((entry & PAGE_ENTRY_NO_EXECUTE) && !(cpu->efer & EFER_NXE)) ||
		    (large && shift > LARGEST_PAGE_SHIFT))
			return page_fault(walk, FAULT_PRESENT | FAULT_RESERVED);
		walk->places[walk->count] = place;
		walk->entries[walk->count++] = entry;
		if (large) {
			*address = GPA(large_page_address(walk, entry, shift));
			return true;
		}
	}
	*address = GPA(table | walk->linear % PAGE_SIZE);
	return true;
}

static bool is_allowed(const struct walk *walk)
{
	const struct insn_cpu *cpu = walk->cpu;
	bool user = cpu->mode.privilege == USER_PRIVILEGE;
	uint64_t in_all = UINT64_MAX;
	uint64_t in_any = 0;

	for (unsigned i = 0; i < walk->count; i++) {
		in_all &= walk->entries[i];
		in_any |= walk->entries[i];
	}

	bool user_page = in_all & PAGE_ENTRY_USER;

	if (user && !user_page)
		return false;
	if (walk->access == PAGING_FETCH)
		return !(in_any & PAGE_ENTRY_NO_EXECUTE) &&
		       (user || !user_page || !(cpu->cr4 & CR4_SMEP));
	if (!user && user_page && (cpu->cr4 & CR4_SMAP) && !(cpu->rflags & RFLAGS_AC))
		return false;
	return walk->access == PAGING_READ || (in_all & PAGE_ENTRY_WRITABLE) ||
	       (!user && !(cpu->cr0 & CR0_WP));
}

/* False if an entry has changed since it was read. Both bits are in its low half. */
static bool mark_used(const struct walk *walk)
{
	for (unsigned i = 0; i < walk->count; i++) {
		bool dirtied = i == walk->count - 1 && walk->access == PAGING_WRITE;
		uint32_t old = (uint32_t)walk->entries[i];
		uint32_t marked =
			(uint32_t)(old | PAGE_ENTRY_ACCESSED | (dirtied ? PAGE_ENTRY_DIRTY : 0));

		if (marked != old &&
		    !walk->cpu->bus->replace(walk->cpu, walk->places[i], old, marked))
			return false;
	}
	return true;
}

bool paging_translate(struct insn_cpu *cpu, uint64_t linear, enum paging_access access,
		      gpa_t *address)
{
	if (cpu->mode.code_bytes != 8)
		linear = (uint32_t)linear;
	if (bits(linear + BIT64(47), 63, 48) != 0)
		return fault(cpu, EXCEPTION_PROTECTION, 0);
	if (!(cpu->cr0 & CR0_PG)) {
		*address = GPA(linear);
		return true;
	}

	struct walk walk = {
		.cpu = cpu, .linear = linear, .access = access, .wide = cpu->cr4 & CR4_PAE};

	if (!descend(&walk, address))
		return false;
	if (!is_allowed(&walk))
		return page_fault(&walk, FAULT_PRESENT);
	if (mark_used(&walk))
		return true;
	cpu->outcome = INSN_AGAIN;
	return false;
}
