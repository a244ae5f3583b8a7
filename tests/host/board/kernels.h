/* The smallest kernel file of each kind, with offsets taken from each protocol's document. */
#pragma once

#include "lib/string.h"
#include "vmm/memory/modules.h"

#include <stdlib.h>

#define KERNEL_SIZE 0x1000
#define KERNEL_CODE 0x800
#define KERNEL_MARK 0x600dc0de

enum kernel_kind {
	BZIMAGE,
	PVH,
	MULTIBOOT_ELF,
	MULTIBOOT_FLAT,
	KERNEL_KINDS
};

struct patch {
	uint16_t offset;
	uint8_t size;
	uint64_t value;
};

static inline void kernel_patch(uint8_t *file, struct patch patch)
{
	memcpy(file + patch.offset, &patch.value, patch.size);
}

/* Each loads its last 2 KiB at 2 MiB, starts there, and needs memory up to 3 MiB. */
static inline void kernel_make(uint8_t file[KERNEL_SIZE], enum kernel_kind kind)
{
	static const struct patch patches[KERNEL_KINDS][20] = {
		[BZIMAGE] = {{0x1f1, 1, 3},
			     {0x1f4, 4, 0x80},
			     {0x201, 1, 0x66},
			     {0x202, 4, 0x53726448},
			     {0x206, 2, 0x20f},
			     {0x211, 1, 1},
			     {0x22c, 4, 0x7fffffff},
			     {0x234, 1, 1},
			     {0x238, 4, 2047},
			     {0x258, 8, 2 * MIB},
			     {0x260, 4, MIB},
			     {0x268, 4, 0xdeadbeef}},
		[PVH] = {{0, 5, 0x02464c457f},
			 {18, 2, 62},
			 {32, 8, 64},
			 {54, 2, 56},
			 {56, 2, 2},
			 {64, 4, 1},
			 {72, 8, KERNEL_CODE},
			 {88, 8, 2 * MIB},
			 {96, 8, 0x800},
			 {104, 8, MIB},
			 {120, 4, 4},
			 {128, 8, 0x100},
			 {152, 8, 44},
			 {0x100, 8, 5ULL << 32 | 3},
			 {0x118, 8, 4ULL << 32 | 4},
			 {0x120, 8, 0x6e6558ULL << 32 | 18},
			 {0x128, 4, 2 * MIB}},
		[MULTIBOOT_ELF] = {{0, 5, 0x01464c457f},
				   {18, 2, 3},
				   {24, 4, 0xc0200000},
				   {28, 4, 52},
				   {42, 2, 32},
				   {44, 2, 1},
				   {52, 4, 1},
				   {56, 4, KERNEL_CODE},
				   {60, 4, 0xc0200000},
				   {64, 4, 2 * MIB},
				   {68, 4, 0x800},
				   {72, 4, MIB},
				   {0x100, 4, 0x1badb002},
				   {0x104, 4, 3},
				   {0x108, 4, -0x1badb005U}},
		[MULTIBOOT_FLAT] = {{0x810, 4, 0x1badb002},
				    {0x814, 4, 0x10000},
				    {0x818, 4, -0x1baeb002U},
				    {0x81c, 4, 2 * MIB + 0x10},
				    {0x820, 4, 2 * MIB},
				    {0x828, 4, 3 * MIB},
				    {0x82c, 4, 2 * MIB}},
	};

	memset(file, 0, KERNEL_SIZE);
	kernel_patch(file, (struct patch){KERNEL_CODE, 4, KERNEL_MARK});
	for (size_t i = 0; i < ARRAY_SIZE(patches[kind]); i++)
		kernel_patch(file, patches[kind][i]);
}

/* The modules "kernel" and "initrd", for a program that changes them as it runs. */
static inline struct module *kernel_module(const char *name)
{
	if (!module_find(name) && !module_add(name, "", 0))
		abort();
	return (struct module *)module_find(name);
}
