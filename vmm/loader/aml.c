#include "vmm/loader/aml.h"

#include "lib/string.h"

#define OP_NAME	    0x08
#define OP_WORD	    0x0b
#define OP_DWORD    0x0c
#define OP_STRING   0x0d
#define OP_SCOPE    0x10
#define OP_BUFFER   0x11
#define OP_PACKAGE  0x12
#define OP_EXTENDED 0x5b
#define OP_DEVICE   0x82

#define NAME_SIZE 4

/* Every length takes the two-byte form, which reaches 4095, so that nothing has to move. */
#define LENGTH_SIZE	 2
#define LENGTH_TWO_BYTES 0x40

/* A buffer's length is followed by its size, as a word constant. */
#define BUFFER_HEAD_SIZE (LENGTH_SIZE + 3)

#define RESOURCE_IRQ	      0x22
#define RESOURCE_PORTS	      0x47
#define RESOURCE_END	      0x79
#define RESOURCE_FIXED_MEMORY 0x86
#define RESOURCE_DWORD_RANGE  0x87
#define RESOURCE_WORD_RANGE   0x88

#define PORTS_DECODE_16_BITS  1
#define MEMORY_WRITABLE	      1
#define RANGE_BOTH_ENDS_FIXED 0x0c
#define RANGE_ALL_PORTS	      3

static void put_bytes(struct aml *aml, const void *bytes, size_t size)
{
	memcpy(aml->end, bytes, size);
	aml->end += size;
}

static void put(struct aml *aml, uint32_t value, unsigned size)
{
	put_bytes(aml, &value, size);
}

static void open_object(struct aml *aml, uint8_t opcode)
{
	put(aml, opcode, 1);
	aml->open[aml->depth++] = aml->end;
	put(aml, 0, LENGTH_SIZE);
}

void aml_close(struct aml *aml)
{
	uint8_t *start = aml->open[--aml->depth];
	size_t length = (size_t)(aml->end - start);

	start[0] = (uint8_t)(LENGTH_TWO_BYTES | bits(length, 3, 0));
	start[1] = (uint8_t)bits(length, 11, 4);
}

void aml_open_scope(struct aml *aml, const char *name)
{
	open_object(aml, OP_SCOPE);
	put_bytes(aml, name, NAME_SIZE);
}

void aml_open_device(struct aml *aml, const char *name, const char *hardware_id)
{
	put(aml, OP_EXTENDED, 1);
	open_object(aml, OP_DEVICE);
	put_bytes(aml, name, NAME_SIZE);
	aml_name(aml, "_HID");
	put(aml, OP_STRING, 1);
	put_bytes(aml, hardware_id, strlen(hardware_id) + 1);
}

void aml_open_package(struct aml *aml, uint8_t count)
{
	open_object(aml, OP_PACKAGE);
	put(aml, count, 1);
}

void aml_name(struct aml *aml, const char *name)
{
	put(aml, OP_NAME, 1);
	put_bytes(aml, name, NAME_SIZE);
}

void aml_integer(struct aml *aml, uint32_t value)
{
	put(aml, OP_DWORD, 1);
	put(aml, value, 4);
}

void aml_open_resources(struct aml *aml)
{
	aml_name(aml, "_CRS");
	open_object(aml, OP_BUFFER);
	put(aml, OP_WORD, 1);
	put(aml, 0, 2);
}

void aml_close_resources(struct aml *aml)
{
	uint8_t *contents = aml->open[aml->depth - 1] + BUFFER_HEAD_SIZE;

	put(aml, RESOURCE_END, 1);
	put(aml, 0, 1); /* no checksum */

	uint16_t size = (uint16_t)(aml->end - contents);

	memcpy(contents - sizeof(size), &size, sizeof(size));
	aml_close(aml);
}

void aml_ports(struct aml *aml, uint16_t base, uint8_t count)
{
	put(aml, RESOURCE_PORTS, 1);
	put(aml, PORTS_DECODE_16_BITS, 1);
	put(aml, base, 2); /* lowest base */
	put(aml, base, 2); /* highest base */
	put(aml, 1, 1);	   /* alignment */
	put(aml, count, 1);
}

/* Edge-triggered and active high, as on the ISA bus. */
void aml_interrupt(struct aml *aml, unsigned pin)
{
	put(aml, RESOURCE_IRQ, 1);
	put(aml, BIT(pin), 2);
}

void aml_memory(struct aml *aml, uint32_t base, uint32_t size)
{
	put(aml, RESOURCE_FIXED_MEMORY, 1);
	put(aml, 1 + 2 * 4, 2); /* bytes that follow */
	put(aml, MEMORY_WRITABLE, 1);
	put(aml, base, 4);
	put(aml, size, 4);
}

void aml_window(struct aml *aml, enum aml_space space, uint32_t first, uint32_t last)
{
	static const uint8_t space_flags[] = {
		[AML_MEMORY] = MEMORY_WRITABLE, [AML_PORTS] = RANGE_ALL_PORTS, [AML_BUSES] = 0};
	unsigned width = space == AML_MEMORY ? 4 : 2;

	put(aml, space == AML_MEMORY ? RESOURCE_DWORD_RANGE : RESOURCE_WORD_RANGE, 1);
	put(aml, 3 + 5 * width, 2); /* bytes that follow */
	put(aml, space, 1);
	put(aml, RANGE_BOTH_ENDS_FIXED, 1);
	put(aml, space_flags[space], 1);
	put(aml, 0, width); /* granularity */
	put(aml, first, width);
	put(aml, last, width);
	put(aml, 0, width); /* translation */
	put(aml, last - first + 1, width);
}
