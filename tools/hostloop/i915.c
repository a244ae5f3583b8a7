/* As much of i915's interface as Mesa and the VA-API driver use. Every batch ends at once. */
#include <libdrm/i915_drm.h>
#include <string.h>
#include <sys/mman.h>

#include "tools/hostloop/buffers.h"
#include "tools/hostloop/machine.h"
#include "tools/hostloop/requests.h"
#include "tools/model/registers.h"

static bool context_taken[CONTEXTS] = {true};

static void give_text(const char *text, char *to, __kernel_size_t *length)
{
	for (size_t i = 0; to && i < *length && text[i]; i++)
		to[i] = text[i];
	*length = strlen(text);
}

static int get_version(void *argument)
{
	struct drm_version *version = argument;

	version->version_major = 1;
	version->version_minor = 6;
	version->version_patchlevel = 0;
	give_text("i915", version->name, &version->name_len);
	give_text("0", version->date, &version->date_len);
	give_text("Haswell model", version->desc, &version->desc_len);
	return 0;
}

static int get_capability(void *argument)
{
	struct drm_get_cap *capability = argument;

	capability->value = capability->capability == DRM_CAP_DUMB_BUFFER;
	if (capability->capability == DRM_CAP_PRIME)
		capability->value = DRM_PRIME_CAP_IMPORT | DRM_PRIME_CAP_EXPORT;
	return 0;
}

static int get_parameter(void *argument)
{
	static const int values[] = {
		[I915_PARAM_CHIPSET_ID] = DEVICE_ID,
		[I915_PARAM_HAS_EXECBUF2] = 1,
		[I915_PARAM_HAS_BSD] = 1,
		[I915_PARAM_HAS_BLT] = 1,
		[I915_PARAM_HAS_VEBOX] = 1,
		[I915_PARAM_HAS_RELAXED_FENCING] = 1,
		[I915_PARAM_HAS_LLC] = 1,
		[I915_PARAM_HAS_WAIT_TIMEOUT] = 1,
		[I915_PARAM_HAS_EXEC_NO_RELOC] = 1,
		[I915_PARAM_HAS_EXEC_HANDLE_LUT] = 1,
		[I915_PARAM_HAS_EXEC_BATCH_FIRST] = 1,
		[I915_PARAM_HAS_EXEC_FENCE_ARRAY] = 1,
		[I915_PARAM_CMD_PARSER_VERSION] = 10,
		[I915_PARAM_MMAP_VERSION] = 1,
		[I915_PARAM_CS_TIMESTAMP_FREQUENCY] = 12500000,
	};
	drm_i915_getparam_t *parameter = argument;

	if ((size_t)parameter->param >= COUNT(values) || !values[parameter->param])
		return EINVAL;
	*parameter->value = values[parameter->param];
	return 0;
}

static int get_aperture(void *argument)
{
	*(struct drm_i915_gem_get_aperture *)argument =
		(struct drm_i915_gem_get_aperture){PPGTT_BYTES, PPGTT_BYTES};
	return 0;
}

static int read_register(void *argument)
{
	struct drm_i915_reg_read *read = argument;

	if ((read->offset & ~I915_REG_READ_8B_WA) != RCS_BASE + RING_TIMESTAMP)
		return EINVAL;
	read->val = machine_timestamp();
	return 0;
}

static int create(void *argument)
{
	struct drm_i915_gem_create *request = argument;
	const struct buffer *buffer = buffer_create(request->size);

	if (!buffer)
		return ENOMEM;
	request->handle = buffer_handle(buffer);
	request->size = buffer->size;
	return 0;
}

/* The buffer of a request whose first field is a handle. */
static struct buffer *named_buffer(const void *argument)
{
	return buffer_find(*(const uint32_t *)argument);
}

static int close_buffer(void *argument)
{
	struct buffer *buffer = named_buffer(argument);

	if (!buffer)
		return EINVAL;
	buffer_destroy(buffer);
	return 0;
}

static bool holds(const struct buffer *buffer, uint64_t offset, uint64_t size)
{
	return buffer && offset <= buffer->size && size <= buffer->size - offset;
}

static int map_directly(void *argument)
{
	struct drm_i915_gem_mmap *map = argument;
	const struct buffer *buffer = named_buffer(argument);
	void *place;

	if (!holds(buffer, map->offset, map->size))
		return EINVAL;
	place = mmap(NULL, map->size, PROT_READ | PROT_WRITE, MAP_SHARED, machine_file(),
		     (off_t)(buffer->address + map->offset));
	map->addr_ptr = (uintptr_t)place;
	return place == MAP_FAILED ? ENOMEM : 0;
}

static int map_aperture(void *argument)
{
	struct buffer *buffer = named_buffer(argument);
	const struct buffer *view = buffer ? buffer_view(buffer) : NULL;

	if (!view)
		return EINVAL;
	((struct drm_i915_gem_mmap_gtt *)argument)->offset = view->address;
	return 0;
}

static int set_domain(void *argument)
{
	const struct drm_i915_gem_set_domain *domain = argument;
	struct buffer *buffer = named_buffer(argument);

	if (!buffer)
		return ENOENT;
	if (domain->read_domains & I915_GEM_DOMAIN_GTT)
		buffer_enter_view(buffer, domain->write_domain);
	else
		buffer_leave_view(buffer);
	return 0;
}

static int write_buffer(void *argument)
{
	const struct drm_i915_gem_pwrite *write = argument;
	const struct buffer *buffer = named_buffer(argument);

	if (!holds(buffer, write->offset, write->size))
		return EINVAL;
	memcpy(machine_memory(buffer->address) + write->offset, user_pointer(write->data_ptr),
	       write->size);
	return 0;
}

static uint32_t swizzle_mode(enum tile_mode tiling)
{
	static const uint32_t modes[] = {I915_BIT_6_SWIZZLE_NONE, I915_BIT_6_SWIZZLE_9_10,
					 I915_BIT_6_SWIZZLE_9};

	return modes[tiling];
}

/* i915 numbers the tilings as enum tile_mode does. */
static int set_tiling(void *argument)
{
	struct drm_i915_gem_set_tiling *tiling = argument;
	struct buffer *buffer = named_buffer(argument);

	if (!buffer || tiling->tiling_mode > I915_TILING_Y)
		return EINVAL;
	buffer_leave_view(buffer);
	buffer->tiling = tiling->tiling_mode;
	buffer->stride = tiling->stride;
	tiling->swizzle_mode = swizzle_mode(buffer->tiling);
	return 0;
}

static int get_tiling(void *argument)
{
	struct drm_i915_gem_get_tiling *tiling = argument;
	const struct buffer *buffer = named_buffer(argument);

	if (!buffer)
		return ENOENT;
	tiling->tiling_mode = buffer->tiling;
	tiling->swizzle_mode = tiling->phys_swizzle_mode = swizzle_mode(buffer->tiling);
	return 0;
}

static int never_busy(void *argument)
{
	((struct drm_i915_gem_busy *)argument)->busy = 0;
	return 0;
}

static int always_retained(void *argument)
{
	((struct drm_i915_gem_madvise *)argument)->retained = 1;
	return 0;
}

static int export_buffer(void *argument)
{
	struct drm_prime_handle *prime = argument;
	struct buffer *buffer = named_buffer(argument);

	prime->fd = buffer ? buffer_export(buffer) : -1;
	return prime->fd < 0 ? EINVAL : 0;
}

static int import_buffer(void *argument)
{
	struct drm_prime_handle *prime = argument;
	const struct buffer *buffer = buffer_import(prime->fd);

	if (!buffer)
		return EINVAL;
	prime->handle = buffer_handle(buffer);
	return 0;
}

static int create_context(void *argument)
{
	for (uint32_t context = 0; context < CONTEXTS; context++) {
		if (!context_taken[context]) {
			context_taken[context] = true;
			machine_reset_context(context);
			((struct drm_i915_gem_context_create *)argument)->ctx_id = context;
			return 0;
		}
	}
	return ENOMEM;
}

static int destroy_context(void *argument)
{
	uint32_t context = ((struct drm_i915_gem_context_destroy *)argument)->ctx_id;

	if (!context || context >= CONTEXTS)
		return ENOENT;
	context_taken[context] = false;
	return 0;
}

static int get_context_parameter(void *argument)
{
	struct drm_i915_gem_context_param *parameter = argument;

	parameter->value = parameter->param == I915_CONTEXT_PARAM_GTT_SIZE ? PPGTT_BYTES : 0;
	return 0;
}

/* Nothing is ever waited for, so all sync objects can be the same. */
static int create_sync_object(void *argument)
{
	((struct drm_syncobj_create *)argument)->handle = 1;
	return 0;
}

static int relocate(const struct drm_i915_gem_execbuffer2 *request,
		    struct drm_i915_gem_exec_object2 *object)
{
	const struct drm_i915_gem_exec_object2 *objects = user_pointer(request->buffers_ptr);
	struct drm_i915_gem_relocation_entry *entry = user_pointer(object->relocs_ptr);
	struct buffer *buffer = buffer_find(object->handle);

	if (!buffer)
		return ENOENT;
	buffer_leave_view(buffer);
	object->offset = buffer->address;
	for (uint32_t i = 0; i < object->relocation_count; i++, entry++) {
		uint32_t handle = entry->target_handle, value;
		const struct buffer *target;

		if (request->flags & I915_EXEC_HANDLE_LUT)
			handle = handle < request->buffer_count ? objects[handle].handle : 0;
		target = buffer_find(handle);
		if (!target || !holds(buffer, entry->offset, sizeof(value)))
			return EINVAL;
		if (entry->presumed_offset == target->address)
			continue;
		value = target->address + entry->delta;
		memcpy(machine_memory(buffer->address) + entry->offset, &value, sizeof(value));
		entry->presumed_offset = target->address;
	}
	return 0;
}

static int execute(void *argument)
{
	static const enum hsw_unit units[] = {HSW_RCS, HSW_RCS, HSW_VCS, HSW_BCS, HSW_VECS};
	const struct drm_i915_gem_execbuffer2 *request = argument;
	struct drm_i915_gem_exec_object2 *objects = user_pointer(request->buffers_ptr);
	uint32_t batch = request->flags & I915_EXEC_BATCH_FIRST ? 0 : request->buffer_count - 1;
	uint64_t ring = request->flags & I915_EXEC_RING_MASK;
	uint32_t context = (uint32_t)request->rsvd1;

	if (!request->buffer_count || ring >= COUNT(units) || context >= CONTEXTS)
		return EINVAL;
	for (uint32_t i = 0; i < request->buffer_count; i++) {
		int error = relocate(request, &objects[i]);

		if (error)
			return error;
	}
	machine_run(units[ring], context,
		    (uint32_t)objects[batch].offset + request->batch_start_offset);
	return 0;
}

const struct request_handler i915_requests[] = {
	{DRM_IOCTL_VERSION, get_version},
	{DRM_IOCTL_GET_CAP, get_capability},
	{DRM_IOCTL_GEM_CLOSE, close_buffer},
	{DRM_IOCTL_MODE_DESTROY_DUMB, close_buffer},
	{DRM_IOCTL_MODE_MAP_DUMB, map_aperture},
	{DRM_IOCTL_PRIME_HANDLE_TO_FD, export_buffer},
	{DRM_IOCTL_PRIME_FD_TO_HANDLE, import_buffer},
	{DRM_IOCTL_SYNCOBJ_CREATE, create_sync_object},
	{DRM_IOCTL_SYNCOBJ_DESTROY, NULL},
	{DRM_IOCTL_SYNCOBJ_WAIT, NULL},
	{DRM_IOCTL_I915_GETPARAM, get_parameter},
	{DRM_IOCTL_I915_REG_READ, read_register},
	{DRM_IOCTL_I915_GET_RESET_STATS, NULL},
	{DRM_IOCTL_I915_GEM_GET_APERTURE, get_aperture},
	{DRM_IOCTL_I915_GEM_CREATE, create},
	{DRM_IOCTL_I915_GEM_MMAP, map_directly},
	{DRM_IOCTL_I915_GEM_MMAP_GTT, map_aperture},
	{DRM_IOCTL_I915_GEM_PWRITE, write_buffer},
	{DRM_IOCTL_I915_GEM_SET_DOMAIN, set_domain},
	{DRM_IOCTL_I915_GEM_SW_FINISH, NULL},
	{DRM_IOCTL_I915_GEM_SET_CACHING, NULL},
	{DRM_IOCTL_I915_GEM_SET_TILING, set_tiling},
	{DRM_IOCTL_I915_GEM_GET_TILING, get_tiling},
	{DRM_IOCTL_I915_GEM_BUSY, never_busy},
	{DRM_IOCTL_I915_GEM_WAIT, NULL},
	{DRM_IOCTL_I915_GEM_MADVISE, always_retained},
	{DRM_IOCTL_I915_GEM_CONTEXT_CREATE, create_context},
	{DRM_IOCTL_I915_GEM_CONTEXT_DESTROY, destroy_context},
	{DRM_IOCTL_I915_GEM_CONTEXT_GETPARAM, get_context_parameter},
	{DRM_IOCTL_I915_GEM_CONTEXT_SETPARAM, NULL},
	{DRM_IOCTL_I915_GEM_EXECBUFFER2, execute},
	{0},
};
