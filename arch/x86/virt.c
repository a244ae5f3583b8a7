/* Chooses a back end, and passes each operation on to it. */
#include "arch/x86/backend.h"
#include "arch/x86/features.h"
#include "arch/x86/lazy_state.h"
#include "arch/x86/mitigations.h"

#define BOOT_CODE_SELECTOR 0x10
#define BOOT_DATA_SELECTOR 0x18
#define RIGHTS_CODE	   0x009b
#define RIGHTS_DATA	   0x0093
#define RIGHTS_FLAT	   0xc000

static const struct backend *backend;

#define CALL(operation, ...)                                            \
	(likely(backend == &vmx_backend) ? vmx_##operation(__VA_ARGS__) \
					 : svm_##operation(__VA_ARGS__))

bool virt_init(struct error *error)
{
	bool usable = feature_require(FEATURE_XSAVE);

	backend = feature_present(FEATURE_SVM) ? &svm_backend : &vmx_backend;
	if (!CALL(probe) || !usable)
		usable = failure(error, "hardware virtualization is not usable");
	if (!usable || !virt_enable(error))
		backend = NULL;
	return backend;
}

bool virt_is_on(void)
{
	return backend;
}

const char *virt_name(void)
{
	return backend ? backend->name : "none";
}

bool virt_enable(struct error *error)
{
	lazy_state_enable();
	return CALL(enable, error);
}

bool nested_create(struct nested_table *table)
{
	table->pages = (struct page_table){.table_flags = backend->table_flags,
					   .largest_page = LARGE_PAGE_SIZE};
	return page_table_create(&table->pages);
}

bool nested_map(struct nested_table *table, gpa_t address, hpa_t target, uint64_t size,
		unsigned access, enum cache_type type)
{
	return page_table_map(&table->pages, address.raw, target, size,
			      CALL(leaf_flags, access, type));
}

struct virt_cpu *virt_create(struct nested_table *memory)
{
	return CALL(create, memory);
}

void virt_destroy(struct virt_cpu *cpu)
{
	if (cpu)
		CALL(destroy, cpu);
}

void virt_load(struct virt_cpu *cpu)
{
	mitigations_forget_branches();
	CALL(load, cpu);
}

void virt_unload(struct virt_cpu *cpu)
{
	CALL(unload, cpu);
}

struct segment virt_start_segment(const struct virt_start *start, enum segment_name name)
{
	bool code = name == SEGMENT_CS;
	uint16_t rights = code ? RIGHTS_CODE : RIGHTS_DATA;
	uint32_t base = code ? start->address : 0;

	if (start->real_mode)
		return (struct segment){(uint16_t)(base >> 4), rights, UINT16_MAX, base};
	return (struct segment){code ? BOOT_CODE_SELECTOR : BOOT_DATA_SELECTOR,
				rights | RIGHTS_FLAT, UINT32_MAX, 0};
}

void virt_reset(struct virt_cpu *cpu, const struct virt_start *start)
{
	*cpu = (struct virt_cpu){.next_wbinvd = cpu->next_wbinvd};
	cpu->rip = start->real_mode ? start->ip : start->address;
	cpu->gpr[RAX] = start->eax;
	cpu->gpr[RBX] = start->ebx;
	cpu->gpr[RSI] = start->esi;
	cpu->cache_holds_secrets = true;
	CALL(reset, cpu, start);
	CALL(flush_memory, cpu);
}

void virt_set_tsc_offset(struct virt_cpu *cpu, uint64_t offset)
{
	CALL(set_tsc_offset, cpu, offset);
}

void virt_flush_memory(struct virt_cpu *cpu)
{
	CALL(flush_memory, cpu);
}

void virt_enter(struct virt_cpu *cpu)
{
	CALL(enter, cpu);
}

void virt_skip(struct virt_cpu *cpu)
{
	CALL(skip, cpu);
}

void virt_skip_to(struct virt_cpu *cpu, uint64_t rip)
{
	CALL(skip_to, cpu, rip);
}

uint64_t virt_get(struct virt_cpu *cpu, enum virt_register name)
{
	return CALL(get, cpu, name);
}

void virt_set_rflags(struct virt_cpu *cpu, uint64_t value)
{
	CALL(set_rflags, cpu, value);
}

uint64_t virt_segment_base(struct virt_cpu *cpu, enum segment_name name)
{
	return CALL(segment_base, cpu, name);
}

struct virt_mode virt_mode(struct virt_cpu *cpu)
{
	return CALL(mode, cpu);
}

void virt_raise(struct virt_cpu *cpu, uint8_t exception, uint32_t code)
{
	CALL(raise, cpu, exception, code);
}

bool virt_offer_interrupt(struct virt_cpu *cpu, uint8_t vector)
{
	return CALL(offer_interrupt, cpu, vector);
}

bool virt_offer_nmi(struct virt_cpu *cpu)
{
	return CALL(offer_nmi, cpu);
}
