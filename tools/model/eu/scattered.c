/*
 * Data port messages in which each lane has an address of its own: scattered, untyped and typed
 * reads and writes, and atomic operations. Lanes run in turn, which makes them atomic.
 */
#include "tools/model/eu/dataport.h"
#include "tools/model/eu/units.h"
#include "tools/model/surface/binding.h"

#define COMPONENTS 4u

#define SIXTEEN_LANES	  BIT(8)  /* of a scattered message */
#define ATOMIC_EIGHT	  BIT(12) /* untyped */
#define ATOMIC_HIGH_SLOTS BIT(12) /* typed */

enum surface_mode {
	MODE_SIMD4X2,
	UNTYPED_SIMD16 = 1,
	TYPED_HIGH_SLOTS = 2,
};

enum atomic_operation {
	AOP_AND = 1,
	AOP_OR,
	AOP_XOR,
	AOP_MOV,
	AOP_INC,
	AOP_DEC,
	AOP_ADD,
	AOP_SUB,
	AOP_REVSUB,
	AOP_IMAX,
	AOP_IMIN,
	AOP_UMAX,
	AOP_UMIN,
	AOP_CMPWR,
	AOP_PREDEC,
};

/*
 * With 8 or 16 lanes, each value takes a word in each lane of one or two registers. With 2, which
 * is SIMD4x2, a lane has half of one register, and that holds up to four values.
 */
struct shape {
	unsigned lanes;
	uint32_t enabled;
};

static unsigned word_of(struct shape shape, unsigned lane, unsigned value)
{
	return shape.lanes == 2 ? lane * COMPONENTS + value : value * shape.lanes + lane;
}

static unsigned rows_of(struct shape shape, unsigned values)
{
	return shape.lanes == 2 ? MIN(values, 1) : values * shape.lanes / GRF_WORDS;
}

static uint32_t get(const union grf *rows, struct shape shape, unsigned lane, unsigned value)
{
	unsigned word = word_of(shape, lane, value);

	return rows[word / GRF_WORDS].u[word % GRF_WORDS];
}

static void respond(struct message *message, struct shape shape, unsigned lane, unsigned value,
		    uint32_t bits)
{
	unsigned word = word_of(shape, lane, value);

	if (shape.lanes != 2 || (message->channels & BIT(word)))
		message->response[word / GRF_WORDS].u[word % GRF_WORDS] = bits;
}

static struct shape shape_of(const struct message *message, unsigned lanes)
{
	uint32_t channels = message->channels;

	if (lanes == 2)
		channels =
			(field(channels, 3, 0) ? BIT(0) : 0) | (field(channels, 7, 4) ? BIT(1) : 0);
	return (struct shape){lanes, channels & low_bits(lanes)};
}

/* A header can switch off the lanes of pixels that are only there for derivatives. */
static struct shape surface_shape(const struct message *message, unsigned lanes, bool high_slots)
{
	struct shape shape = shape_of(message, lanes);

	if (message->has_header && lanes != 2)
		shape.enabled &= message->payload->u[HEADER_PIXEL_MASK] >> (high_slots ? 8 : 0);
	return shape;
}

static void scatter_or_gather(struct message *message, bool write, uint32_t unit, unsigned bytes)
{
	struct buffer buffer = hsw_message_buffer(message);
	struct shape shape = shape_of(message, message->descriptor & SIXTEEN_LANES ? 16 : 8);
	const union grf *values = &message->payload[message->has_header];
	uint32_t global = message->has_header ? message->payload->u[HEADER_GLOBAL_OFFSET] : 0;

	for (uint32_t left = shape.enabled; left;) {
		unsigned lane = take_channel(&left);
		uint32_t offset = (global + get(values, shape, lane, 0)) * unit;

		if (write)
			hsw_buffer_write(&buffer, offset, bytes, get(values, shape, lane, 1));
		else
			respond(message, shape, lane, 0, hsw_buffer_read(&buffer, offset, bytes));
	}
}

bool hsw_dword_scattered(struct message *message, bool write)
{
	scatter_or_gather(message, write, 4, 4);
	return true;
}

bool hsw_byte_scattered(struct message *message, bool write)
{
	unsigned bytes = BIT(field(message->descriptor, 11, 10));

	if (bytes <= 4)
		scatter_or_gather(message, write, 1, bytes);
	return bytes <= 4;
}

/* The descriptor lists the components that are left out. */
static uint32_t components_of(const struct message *message)
{
	return field(~message->descriptor, 11, 8);
}

/* Those that are left out take no room, except in SIMD4x2. */
static unsigned value_of(struct shape shape, uint32_t components, unsigned component)
{
	return shape.lanes == 2 ? component
				: (unsigned)__builtin_popcount(components & low_bits(component));
}

bool hsw_untyped_surface(struct message *message, bool write)
{
	struct buffer buffer = hsw_message_buffer(message);
	uint32_t mode = field(message->descriptor, 13, 12), components = components_of(message);
	unsigned lanes = mode == MODE_SIMD4X2 ? 2 : mode == UNTYPED_SIMD16 ? 16 : 8;
	struct shape shape = surface_shape(message, lanes, false);
	const union grf *addresses = &message->payload[message->has_header];
	const union grf *data = addresses + rows_of(shape, 1);

	for (uint32_t left = shape.enabled; left;) {
		unsigned lane = take_channel(&left);

		for (uint32_t wanted = components; wanted;) {
			unsigned component = take_channel(&wanted);
			unsigned value = value_of(shape, components, component);
			uint32_t offset = (get(addresses, shape, lane, 0) & ~3u) + 4 * component;

			if (write)
				hsw_buffer_write(&buffer, offset, 4, get(data, shape, lane, value));
			else
				respond(message, shape, lane, value,
					hsw_buffer_read(&buffer, offset, 4));
		}
	}
	return true;
}

static uint32_t atomic_result(enum atomic_operation operation, uint32_t old, uint32_t a, uint32_t b)
{
	switch (operation) {
	case AOP_AND:
		return old & a;
	case AOP_OR:
		return old | a;
	case AOP_XOR:
		return old ^ a;
	case AOP_MOV:
		return a;
	case AOP_INC:
		return old + 1;
	case AOP_ADD:
		return old + a;
	case AOP_SUB:
		return old - a;
	case AOP_REVSUB:
		return a - old;
	case AOP_IMAX:
		return (uint32_t)MAX((int32_t)old, (int32_t)a);
	case AOP_IMIN:
		return (uint32_t)MIN((int32_t)old, (int32_t)a);
	case AOP_UMAX:
		return MAX(old, a);
	case AOP_UMIN:
		return MIN(old, a);
	case AOP_CMPWR:
		return old == a ? b : old;
	default:
		return old - 1;
	}
}

static enum atomic_operation operation_of(const struct message *message)
{
	return field(message->descriptor, 11, 8);
}

static unsigned atomic_operands(enum atomic_operation operation)
{
	if (operation == AOP_INC || operation == AOP_DEC || operation == AOP_PREDEC)
		return 0;
	return operation == AOP_CMPWR ? 2 : 1;
}

static void atomic_lane(struct message *message, struct shape shape, unsigned lane,
			const union grf *data, const struct buffer *buffer, uint32_t offset)
{
	enum atomic_operation operation = operation_of(message);
	uint32_t old = hsw_buffer_read(buffer, offset, 4);
	uint32_t result =
		atomic_result(operation, old, get(data, shape, lane, 0), get(data, shape, lane, 1));

	hsw_buffer_write(buffer, offset, 4, result);
	if ((uint64_t)offset + 4 > buffer->size)
		result = 0;
	respond(message, shape, lane, 0, operation == AOP_PREDEC ? result : old);
}

bool hsw_untyped_atomic(struct message *message, bool simd4x2)
{
	struct buffer buffer = hsw_message_buffer(message);
	unsigned lanes = simd4x2 ? 2 : message->descriptor & ATOMIC_EIGHT ? 8 : 16;
	struct shape shape = surface_shape(message, lanes, false);
	const union grf *addresses = &message->payload[message->has_header];

	if (!operation_of(message))
		return false;
	for (uint32_t left = shape.enabled; left;) {
		unsigned lane = take_channel(&left);

		atomic_lane(message, shape, lane, addresses + rows_of(shape, 1), &buffer,
			    get(addresses, shape, lane, 0) & ~3u);
	}
	return true;
}

/* A typed message gives up to four coordinates, U, V, R and LOD, and then its data. */
struct typed {
	struct shape shape;
	bool bound;
	struct image image;
	const union grf *coordinates, *data;
	unsigned dimensions;
};

static void open_typed(const struct message *message, struct shape shape, unsigned values,
		       struct typed *typed)
{
	unsigned others = message->has_header + rows_of(shape, values);
	unsigned rows = MAX(message->length, others) - others;

	typed->shape = shape;
	typed->bound = hsw_bound_image(message->engine, message->thread->setup.binding_table,
				       field(message->descriptor, 7, 0), &typed->image);
	typed->coordinates = &message->payload[message->has_header];
	typed->data = typed->coordinates + rows;
	typed->dimensions = shape.lanes == 2 ? COMPONENTS : MIN(rows, COMPONENTS);
}

/* False if the lane's texel is outside the surface. */
static bool locate_texel(const struct typed *typed, unsigned lane, uint32_t *address)
{
	const struct image *image = &typed->image;
	uint32_t at[COMPONENTS] = {0}, level, layer, y;
	struct slice slice;

	if (!typed->bound)
		return false;
	for (unsigned i = 0; i < typed->dimensions; i++)
		at[i] = get(typed->coordinates, typed->shape, lane, i);
	if (image->type == SURFTYPE_BUFFER || image->type == SURFTYPE_STRBUF) {
		*address = image->base + at[0] * image->pitch;
		return at[0] < image->width;
	}
	y = image->type == SURFTYPE_1D ? 0 : at[1];
	layer = image->type == SURFTYPE_1D ? at[1] : at[2];
	level = image->min_lod + at[3];
	if (at[3] > image->mip_count || level >= LEVELS_MOST ||
	    layer >= (image->type == SURFTYPE_3D ? minify(image->depth, level) : image->depth))
		return false;
	slice = hsw_image_slice(image, level, image->first_layer + layer);
	*address = slice_address(&slice, at[0], y);
	return at[0] < slice.width && y < slice.height;
}

static void typed_lane(struct message *message, const struct typed *typed, unsigned lane,
		       bool write)
{
	struct page_cache *pages = hsw_pages(message->engine);
	const struct format *format = typed->image.format;
	uint32_t components = components_of(message), address;
	bool inside = locate_texel(typed, lane, &address);
	uint8_t element[ELEMENT_BYTES_MOST];
	union texel texel = {0};

	if (inside) {
		hsw_read(pages, address, element, format->bytes);
		hsw_unpack(format, element, &texel);
	}
	for (uint32_t wanted = components; wanted;) {
		unsigned component = take_channel(&wanted);
		unsigned value = value_of(typed->shape, components, component);

		if (write)
			texel.u[component] = get(typed->data, typed->shape, lane, value);
		else
			respond(message, typed->shape, lane, value, texel.u[component]);
	}
	if (inside && write) {
		hsw_pack(format, &texel, components, element);
		hsw_write(pages, address, element, format->bytes);
	}
}

bool hsw_typed_surface(struct message *message, bool write)
{
	uint32_t mode = field(message->descriptor, 13, 12);
	struct typed typed;

	open_typed(message,
		   surface_shape(message, mode == MODE_SIMD4X2 ? 2 : 8, mode == TYPED_HIGH_SLOTS),
		   write ? (unsigned)__builtin_popcount(components_of(message)) : 0, &typed);
	for (uint32_t left = typed.shape.enabled; left;)
		typed_lane(message, &typed, take_channel(&left), write);
	return true;
}

bool hsw_typed_atomic(struct message *message, bool simd4x2)
{
	struct buffer texel = {.pages = hsw_pages(message->engine)};
	struct typed typed;

	if (!operation_of(message))
		return false;
	open_typed(message,
		   surface_shape(message, simd4x2 ? 2 : 8, message->descriptor & ATOMIC_HIGH_SLOTS),
		   atomic_operands(operation_of(message)), &typed);
	for (uint32_t left = typed.shape.enabled; left;) {
		unsigned lane = take_channel(&left);

		texel.size = locate_texel(&typed, lane, &texel.base) ? sizeof(uint32_t) : 0;
		atomic_lane(message, typed.shape, lane, typed.data, &texel, 0);
	}
	return true;
}
