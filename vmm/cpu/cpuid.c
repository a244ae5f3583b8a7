#include "vmm/cpu/cpuid.h"

#include "arch/x86/features.h"

enum leaf {
	LEAF_VENDOR = 0x0,
	LEAF_FEATURES = 0x1,
	LEAF_CACHE_DESCRIPTORS = 0x2,
	LEAF_CACHES = 0x4,
	LEAF_POWER = 0x6,
	LEAF_MORE_FEATURES = 0x7,
	LEAF_TOPOLOGY = 0xb,
	LEAF_XSAVE = 0xd,
	LEAF_COUNT,
};

enum extended_leaf {
	EXTENDED_FEATURES = 1,
	EXTENDED_L2 = 6,
	EXTENDED_POWER = 7,
	EXTENDED_SIZES = 8,
	EXTENDED_COUNT,
};

#define CACHE_LEVELS 4

/* SSE3 PCLMULQDQ SSSE3 FMA CX16 PCID SSE4.1 SSE4.2 MOVBE POPCNT AES XSAVE AVX F16C RDRAND */
#define FEATURES_ECX                                                                            \
	(BIT(0) | BIT(1) | BIT(9) | BIT(12) | BIT(13) | BIT(17) | BIT(19) | BIT(20) | BIT(22) | \
	 BIT(23) | BIT(25) | BIT(26) | BIT(28) | BIT(29) | BIT(30))

/* All but the serial number, the debug store and thermal control. */
#define FEATURES_EDX (~(BIT(18) | BIT(21) | BIT(22) | BIT(29) | BIT(30) | BIT(31)))

/* FSGSBASE BMI1 AVX2 SMEP BMI2 ERMS INVPCID */
#define MORE_FEATURES_EBX (BIT(0) | BIT(3) | BIT(5) | BIT(7) | BIT(8) | BIT(9) | BIT(10))

/* MD_CLEAR; and SPEC_CTRL STIBP SSBD, which share an MSR */
#define MORE_FEATURES_EDX BIT(10)
#define SPECULATION_EDX	  (BIT(26) | BIT(27) | BIT(31))

/* LAHF LZCNT PREFETCHW; and SYSCALL NX 1-GiB-pages RDTSCP long-mode */
#define EXTENDED_ECX (BIT(0) | BIT(5) | BIT(8))
#define EXTENDED_EDX (BIT(11) | BIT(20) | BIT(26) | BIT(27) | BIT(29))

#define ECX_X2APIC	  BIT(21)
#define ECX_TSC_DEADLINE  BIT(24)
#define ECX_OSXSAVE	  BIT(27)
#define ECX_HYPERVISOR	  BIT(31)
#define EDX_MANY_THREADS  BIT(28)
#define TIMER_NEVER_STOPS BIT(2)
#define TSC_INVARIANT	  BIT(8)
#define XSAVEOPT	  BIT(0)
#define LINEAR_BITS	  48

#define XSAVE_AVX_SUBLEAF 2

/* A guest has one package with a core for each vCPU, whose APIC ids need this many bits. */
#define CORE_BITS    4
#define LEVEL_THREAD (1U << 8)
#define LEVEL_CORE   (2U << 8)

_Static_assert(VM_CPUS_MAX <= BIT(CORE_BITS), "APIC ids must fit one package");

static struct cpuid basic[LEAF_COUNT];
static struct cpuid extended[EXTENDED_COUNT];
static struct cpuid caches[CACHE_LEVELS];
static struct cpuid xsave_parts[XSAVE_AVX_SUBLEAF + 1];

static void choose_basic_leaves(void)
{
	struct cpuid features = feature_leaf(LEAF_FEATURES, 0);
	struct cpuid more = feature_leaf(LEAF_MORE_FEATURES, 0);

	basic[LEAF_VENDOR] = feature_leaf(LEAF_VENDOR, 0);
	basic[LEAF_VENDOR].eax = LEAF_COUNT - 1;
	basic[LEAF_FEATURES] = (struct cpuid){
		.eax = features.eax,
		.ebx = (uint16_t)features.ebx | BIT(CORE_BITS) << 16,
		.ecx = (features.ecx & FEATURES_ECX) | ECX_X2APIC | ECX_TSC_DEADLINE |
		       ECX_HYPERVISOR,
		.edx = (features.edx & FEATURES_EDX) | EDX_MANY_THREADS,
	};
	basic[LEAF_CACHE_DESCRIPTORS] = feature_leaf(LEAF_CACHE_DESCRIPTORS, 0);
	basic[LEAF_POWER].eax = TIMER_NEVER_STOPS;
	basic[LEAF_MORE_FEATURES].ebx = more.ebx & MORE_FEATURES_EBX;
	basic[LEAF_MORE_FEATURES].edx = more.edx & MORE_FEATURES_EDX;
	if (feature_present(FEATURE_SPEC_CTRL))
		basic[LEAF_MORE_FEATURES].edx |= more.edx & SPECULATION_EDX;
}

/* The last level is shared by all cores, and the others by none. */
static void choose_caches(void)
{
	for (unsigned i = 0; i < CACHE_LEVELS; i++) {
		caches[i] = feature_leaf(LEAF_CACHES, i);

		uint32_t others = BIT(CORE_BITS) - 1;
		uint32_t sharers = bits(caches[i].eax, 7, 5) >= 3 ? others : 0;

		if (caches[i].eax)
			caches[i].eax =
				(uint32_t)bits(caches[i].eax, 13, 0) | sharers << 14 | others << 26;
	}
}

/* When this runs, XCR0 has all that guests may turn on, so the size in use is the largest. */
static void choose_xsave_parts(void)
{
	uint32_t states = (uint32_t)virt_extended_states();

	xsave_parts[0] = (struct cpuid){.eax = states, .ecx = cpuid(LEAF_XSAVE, 0).ebx};
	xsave_parts[1].eax = feature_leaf(LEAF_XSAVE, 1).eax & XSAVEOPT;
	if (states & BIT(XSAVE_AVX_SUBLEAF))
		xsave_parts[XSAVE_AVX_SUBLEAF] = feature_leaf(LEAF_XSAVE, XSAVE_AVX_SUBLEAF);
}

static void choose_extended_leaves(void)
{
	for (unsigned i = 0; i <= EXTENDED_L2; i++)
		extended[i] = feature_leaf(CPUID_EXTENDED + i, 0);
	extended[0].eax = CPUID_EXTENDED + EXTENDED_COUNT - 1;
	extended[EXTENDED_FEATURES].ecx &= EXTENDED_ECX;
	extended[EXTENDED_FEATURES].edx &= EXTENDED_EDX;
	extended[EXTENDED_POWER].edx = TSC_INVARIANT;
	extended[EXTENDED_SIZES].eax =
		LINEAR_BITS << 8 | (uint8_t)feature_leaf(CPUID_EXTENDED + EXTENDED_SIZES, 0).eax;
}

void cpuid_init(void)
{
	choose_basic_leaves();
	choose_caches();
	choose_xsave_parts();
	choose_extended_leaves();
}

static struct cpuid features_of(struct vcpu *vcpu)
{
	struct cpuid result = basic[LEAF_FEATURES];

	result.ebx |= vcpu->id << 24;
	if (virt_get(vcpu->cpu, VIRT_CR4) & CR4_OSXSAVE)
		result.ecx |= ECX_OSXSAVE;
	return result;
}

static struct cpuid topology_of(const struct vcpu *vcpu, uint32_t level)
{
	if (level == 0)
		return (struct cpuid){0, 1, LEVEL_THREAD, vcpu->id};
	if (level == 1)
		return (struct cpuid){CORE_BITS, vcpu->vm->config.cpus, LEVEL_CORE | level,
				      vcpu->id};
	return (struct cpuid){0, 0, (uint8_t)level, vcpu->id};
}

/* The size in use follows XCR0, and the CPU still holds the guest's. */
NOINLINE static struct cpuid xsave_summary(void)
{
	struct cpuid result = xsave_parts[0];

	result.ebx = cpuid(LEAF_XSAVE, 0).ebx;
	return result;
}

/* The index is masked as well as checked, because the guest can mistrain the check. */
static struct cpuid entry_of(const struct cpuid *table, size_t count, uint32_t index)
{
	return index < count ? table[index_guard(index, count)] : (struct cpuid){0};
}

static struct cpuid answer(struct vcpu *vcpu, uint32_t leaf, uint32_t subleaf)
{
	if (leaf == LEAF_VENDOR)
		return basic[LEAF_VENDOR];
	switch (leaf) {
	case LEAF_FEATURES:
		return features_of(vcpu);
	case LEAF_CACHES:
		return entry_of(caches, CACHE_LEVELS, subleaf);
	case LEAF_MORE_FEATURES:
		return entry_of(&basic[LEAF_MORE_FEATURES], 1, subleaf);
	case LEAF_TOPOLOGY:
		return topology_of(vcpu, subleaf);
	case LEAF_XSAVE:
		return subleaf ? entry_of(xsave_parts, ARRAY_SIZE(xsave_parts), subleaf)
			       : xsave_summary();
	case PARAVIRT_LEAF ... CPUID_EXTENDED - 1:
		return paravirt_cpuid(leaf);
	case CPUID_EXTENDED ... UINT32_MAX:
		return entry_of(extended, EXTENDED_COUNT, leaf - CPUID_EXTENDED);
	default:
		return entry_of(basic, LEAF_COUNT, leaf);
	}
}

void cpuid_emulate(struct vcpu *vcpu)
{
	uint64_t *gpr = vcpu->cpu->gpr;
	struct cpuid result = answer(vcpu, (uint32_t)gpr[RAX], (uint32_t)gpr[RCX]);

	gpr[RAX] = result.eax;
	gpr[RBX] = result.ebx;
	gpr[RCX] = result.ecx;
	gpr[RDX] = result.edx;
	virt_skip(vcpu->cpu);
}
