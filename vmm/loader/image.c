#include "vmm/loader/image.h"

#include "lib/string.h"

bool image_refuse(struct image *image, const char *reason)
{
	return failure(image->error, "kernel '%.80s' %s", image->kernel->name, reason);
}

bool image_read(const struct image *image, uint64_t offset, void *data, size_t size)
{
	if (!range_within(offset, size, 0, image->kernel->size))
		return false;
	memcpy(data, image->kernel->data + offset, size);
	return true;
}

static bool too_little_memory(struct image *image, const char *what, uint64_t needed)
{
	return failure(image->error,
		       "%s %llu MiB of memory, and the guest has %llu MiB below 4 GiB", what,
		       align_up(needed, MIB) / MIB, image->memory->low_size / MIB);
}

bool image_load(struct image *image, uint64_t offset, uint64_t file_size, uint64_t address,
		uint64_t memory_size)
{
	if (!range_within(offset, file_size, 0, image->kernel->size))
		return image_refuse(image, "is cut short");
	if (file_size > memory_size)
		return image_refuse(image,
				    "has a segment that is larger in the file than in memory");
	if (!range_within(address, memory_size, BOOT_KERNEL_BASE,
			  GUEST_LOW_RAM_LIMIT - BOOT_KERNEL_BASE))
		return image_refuse(image, "does not load between 1 MiB and 2 GiB");
	if (address + memory_size > image->memory->low_size)
		return too_little_memory(image, "the kernel needs", address + memory_size);
	image->kernel_end = MAX(image->kernel_end, address + memory_size);
	return guest_memory_fill_later(image->memory, GPA(address),
				       SPAN(image->kernel->data + offset, file_size));
}

bool image_load_initrd(struct image *image, uint64_t limit, uint64_t *address)
{
	const struct module *initrd = image->initrd;
	uint64_t low_size = image->memory->low_size;
	uint64_t low_end = align_down(MIN(limit, low_size), PAGE_SIZE);
	uint64_t size = align_up(initrd->size, PAGE_SIZE);

	if (image->kernel_end + size <= low_end)
		*address = low_end - size;
	else if (size <= image->memory->size - low_size && GUEST_HIGH_RAM_BASE + size <= limit)
		*address = GUEST_HIGH_RAM_BASE;
	else if (low_end < low_size)
		return image_refuse(image, "cannot reach an initrd of this size");
	else
		return too_little_memory(image, "the kernel and its initrd need",
					 image->kernel_end + size);
	return guest_memory_fill_later(image->memory, GPA(*address),
				       SPAN(initrd->data, initrd->size));
}

bool image_set_entry(struct image *image, uint64_t address)
{
	if (address < BOOT_KERNEL_BASE || address >= image->kernel_end)
		return image_refuse(image, "has its entry point outside itself");
	image->start->address = (uint32_t)address;
	return true;
}

void *image_info(struct image *image)
{
	return guest_memory_at(image->memory, GPA(BOOT_INFO));
}
