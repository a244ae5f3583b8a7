/*
 * Compacted instructions, of 8 bytes instead of 16. Groups of fields are replaced by indices into
 * four tables that are fixed in the hardware, and listed in the manual's "EU Compact Instructions".
 */
#include "tools/model/eu/instruction.h"

#define ENCODED_IMMEDIATE 3u /* a register file */

/* The flag register, saturation, and bits 23:8 of the first word. */
static const uint32_t controls[32] = {
	0x00002, 0x04000, 0x04001, 0x04002, 0x04003, 0x04004, 0x04005, 0x04007,
	0x04008, 0x04009, 0x0400d, 0x06000, 0x06001, 0x06002, 0x06003, 0x06004,
	0x06005, 0x06007, 0x06009, 0x0600d, 0x06010, 0x06100, 0x08000, 0x08002,
	0x08004, 0x08100, 0x16000, 0x16010, 0x18000, 0x18100, 0x28000, 0x28100,
};

/* The destination's addressing mode and stride, and all three operands' files and types. */
static const uint32_t data_types[32] = {
	0x08001, 0x08020, 0x08021, 0x08061, 0x080bd, 0x082fd, 0x083a1, 0x083a5,
	0x083bd, 0x08421, 0x08c20, 0x08c21, 0x094a5, 0x09ca4, 0x09ca5, 0x0f3bd,
	0x0f79d, 0x0f7bc, 0x0f7bd, 0x0ffbc, 0x0020c, 0x0803d, 0x080a5, 0x08420,
	0x094a4, 0x09c84, 0x0a509, 0x0dfbd, 0x0ffbd, 0x0bdac, 0x0a528, 0x0ad28,
};

/* The subregisters of the second source, the first source and the destination. */
static const uint16_t subregisters[32] = {
	0x0000, 0x0001, 0x0008, 0x000f, 0x0010, 0x0080, 0x0100, 0x0180, 0x0200, 0x0210, 0x0500,
	0x1000, 0x1001, 0x1081, 0x1082, 0x1083, 0x1084, 0x1087, 0x1088, 0x108e, 0x108f, 0x1180,
	0x11e8, 0x2000, 0x2180, 0x3000, 0x3c87, 0x4000, 0x5000, 0x6000, 0x7000, 0x701c,
};

/* A source's region, addressing mode and modifiers. */
static const uint16_t regions[32] = {
	0x000, 0x002, 0x010, 0x012, 0x018, 0x020, 0x028, 0x048, 0x050, 0x070, 0x078,
	0x300, 0x302, 0x308, 0x310, 0x312, 0x320, 0x328, 0x338, 0x340, 0x342, 0x348,
	0x350, 0x360, 0x368, 0x370, 0x371, 0x378, 0x468, 0x469, 0x46a, 0x588,
};

void hsw_expand_instruction(const uint32_t compact[2], uint32_t words[INSTRUCTION_WORDS])
{
	uint64_t bits = (uint64_t)compact[1] << 32 | compact[0];
	uint32_t control = controls[field(bits, 12, 8)];
	uint32_t types = data_types[field(bits, 17, 13)];
	uint32_t places = subregisters[field(bits, 22, 18)];

	words[0] = field(bits, 6, 0) | field(control, 15, 0) << 8 | field(bits, 27, 24) << 24 |
		   field(bits, 23, 23) << 28 | field(control, 16, 16) << 31;
	words[1] = field(types, 14, 0) | field(places, 4, 0) << 16 | field(bits, 47, 40) << 21 |
		   field(types, 17, 15) << 29;
	words[2] = field(places, 9, 5) | field(bits, 55, 48) << 5 |
		   (uint32_t)regions[field(bits, 34, 30)] << 13 | field(control, 18, 17) << 25;
	if (field(types, 6, 5) == ENCODED_IMMEDIATE || field(types, 11, 10) == ENCODED_IMMEDIATE)
		words[3] = (uint32_t)signed_field(field(bits, 39, 35) << 8 | field(bits, 63, 56),
						  12, 0);
	else
		words[3] = field(places, 14, 10) | field(bits, 63, 56) << 5 |
			   (uint32_t)regions[field(bits, 39, 35)] << 13;
}
