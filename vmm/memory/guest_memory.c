#include "vmm/memory/guest_memory.h"

#include "arch/x86/mitigations.h"
#include "lib/string.h"

/* Interrupts wait for this much zeroing, and the serial port's FIFO holds only a millisecond. */
#define SCRUB_STEP (128 * KIB)

#define CHUNKS_A_STEP 16

static size_t chunk_count(const struct guest_memory *memory)
{
	return memory->size / LARGE_PAGE_SIZE;
}

static bool is_ram(const struct guest_memory *memory, gpa_t address, uint64_t size)
{
	uint64_t low = memory->low_size;

	return range_within(address.raw, size, 0, low) ||
	       range_within(address.raw, size, GUEST_HIGH_RAM_BASE, memory->size - low);
}

static unsigned page_in_chunk(gpa_t address)
{
	return address.raw % LARGE_PAGE_SIZE / PAGE_SIZE;
}

static bool page_is_tracked(const struct ram_chunk *chunk, gpa_t address)
{
	unsigned page = page_in_chunk(address);

	return chunk->tracked[page / 64] & BIT64(page % 64);
}

static bool refuse_size(const struct guest_memory *memory, uint64_t available, struct error *error)
{
	return failure(error, "not enough memory: %llu MiB and its tables asked, %llu MiB free",
		       memory->size / MIB, available / MIB);
}

bool guest_memory_create(struct guest_memory *memory, uint64_t size,
			 void (*flush)(struct guest_memory *memory), struct error *error)
{
	uint64_t available = memory_free_bytes();

	*memory = (struct guest_memory){
		.size = size, .low_size = MIN(size, GUEST_LOW_RAM_LIMIT), .flush = flush};
	if (size <= available)
		memory->chunks = memory_alloc(chunk_count(memory) * sizeof(*memory->chunks));
	return (memory->chunks && nested_create(&memory->table)) ||
	       refuse_size(memory, available, error);
}

static bool add_chunk(struct guest_memory *memory)
{
	/* A large page that can be executed lets a guest lock the machine up (iTLB multihit). */
	unsigned access =
		NESTED_WRITE | (flaw_is_mitigated(FLAW_ITLB_MULTIHIT) ? 0 : NESTED_EXECUTE);
	size_t index = memory->chunks_held;
	uint8_t *host = memory_alloc_large();

	if (!host)
		return false;
	memory->chunks[index].host = host;
	memory->chunks_held++;

	/* With a spare table for each chunk, nothing that a running guest does can find none. */
	return nested_map(&memory->table, guest_memory_chunk_address(index), memory_to_hpa(host),
			  LARGE_PAGE_SIZE, access, CACHE_WRITE_BACK) &&
	       page_table_reserve(&memory->table.pages, 1);
}

enum step_result guest_memory_grow(struct guest_memory *memory, struct error *error)
{
	for (unsigned count = 0; memory->chunks_held < chunk_count(memory); count++) {
		if (count == CHUNKS_A_STEP)
			return STEP_AGAIN;
		if (!add_chunk(memory))
			return step_done_if(refuse_size(
				memory, memory_free_bytes() + memory->chunks_held * LARGE_PAGE_SIZE,
				error));
	}
	return STEP_DONE;
}

enum step_result guest_memory_shrink(struct guest_memory *memory)
{
	for (unsigned count = 0; memory->chunks_held; count++) {
		if (count == CHUNKS_A_STEP)
			return STEP_AGAIN;
		memory_free(memory->chunks[--memory->chunks_held].host, LARGE_PAGE_SIZE);
	}
	memory_free(memory->chunks, chunk_count(memory) * sizeof(*memory->chunks));
	page_table_destroy(&memory->table.pages);
	*memory = (struct guest_memory){0};
	return STEP_DONE;
}

static void scrub(struct ram_chunk *chunk, size_t size)
{
	uint8_t *start = chunk->host + chunk->scrubbed;

	memset(start, 0, size);

	/* The GPU and the display can read past the caches, and would see the last owner's data. */
	memory_flush(start, size);
	chunk->scrubbed += size;
}

bool guest_memory_scrub(struct guest_memory *memory, size_t *cursor)
{
	if (*cursor >= chunk_count(memory))
		return false;

	struct ram_chunk *chunk = &memory->chunks[*cursor];

	if (chunk->scrubbed < LARGE_PAGE_SIZE)
		scrub(chunk, SCRUB_STEP);
	else
		++*cursor;
	return true;
}

bool guest_memory_fill(struct guest_memory *memory)
{
	struct ram_filling *filling = memory->fillings;

	if (!memory->filling_count)
		return false;

	struct ram_chunk *chunk = guest_memory_chunk_at(memory, filling->address);
	size_t offset = filling->address.raw % LARGE_PAGE_SIZE;
	size_t part = MIN(MIN(filling->data.size, SCRUB_STEP), LARGE_PAGE_SIZE - offset);

	if (chunk->scrubbed < LARGE_PAGE_SIZE) {
		scrub(chunk, SCRUB_STEP);
		return true;
	}
	memcpy(chunk->host + offset, filling->data.data, part);
	*filling = (struct ram_filling){gpa_add(filling->address, part),
					span_from(filling->data, part)};
	if (!filling->data.size)
		memmove(filling, filling + 1, --memory->filling_count * sizeof(*filling));
	return true;
}

bool guest_memory_fill_later(struct guest_memory *memory, gpa_t address, struct span data)
{
	if (!is_ram(memory, address, data.size))
		return false;
	while (memory->filling_count == GUEST_FILLINGS_MAX)
		guest_memory_fill(memory);
	if (data.size)
		memory->fillings[memory->filling_count++] = (struct ram_filling){address, data};
	return true;
}

/* Out of line, so that the usual case needs no stack frame. */
NOINLINE static void *after_scrubbing(struct ram_chunk *chunk, void *place)
{
	scrub(chunk, LARGE_PAGE_SIZE - chunk->scrubbed);
	return place;
}

void *guest_memory_at(struct guest_memory *memory, gpa_t address)
{
	struct ram_chunk *chunk = guest_memory_chunk_at(memory, address);

	if (!chunk)
		return NULL;

	void *place = chunk->host + address.raw % LARGE_PAGE_SIZE;

	return unlikely(chunk->scrubbed < LARGE_PAGE_SIZE) ? after_scrubbing(chunk, place) : place;
}

/* A word moves in one access, so that the guest's other CPUs never see or cause half a change. */
static void copy(void *to, const void *from, size_t size)
{
	if (size == 2)
		__builtin_memcpy(to, from, 2);
	else if (size == 4)
		__builtin_memcpy(to, from, 4);
	else if (size == 8)
		__builtin_memcpy(to, from, 8);
	else
		memcpy(to, from, size);
}

/* Nearly all accesses are a few bytes of one page, and need none of the work of splitting. */
static bool is_in_one_page(const struct guest_memory *memory, gpa_t address, size_t size)
{
	return size && size <= PAGE_SIZE - address.raw % PAGE_SIZE &&
	       guest_memory_chunk_at(memory, address);
}

NOINLINE static bool read_in_parts(struct guest_memory *memory, gpa_t address, void *data,
				   size_t size)
{
	if (!is_ram(memory, address, size))
		return false;
	for (size_t done = 0, part; done < size; done += part) {
		gpa_t here = gpa_add(address, done);

		part = MIN(size - done, LARGE_PAGE_SIZE - here.raw % LARGE_PAGE_SIZE);
		copy((uint8_t *)data + done, guest_memory_at(memory, here), part);
	}
	return true;
}

bool guest_memory_read(struct guest_memory *memory, gpa_t address, void *data, size_t size)
{
	if (!is_in_one_page(memory, address, size))
		return read_in_parts(memory, address, data, size);
	copy(data, guest_memory_at(memory, address), size);
	return true;
}

bool guest_memory_is_tracked(struct guest_memory *memory, gpa_t address)
{
	const struct ram_chunk *chunk = guest_memory_chunk_at(memory, address);

	return chunk && page_is_tracked(chunk, address);
}

/* Tells the tracker, if the page is tracked, and says whether it then still is. */
static bool touch(struct guest_memory *memory, gpa_t address)
{
	if (!guest_memory_is_tracked(memory, address))
		return false;
	memory->tracker->touched(memory->tracker, GPA(align_down(address.raw, PAGE_SIZE)));
	return guest_memory_is_tracked(memory, address);
}

/* Under the lock, so that a page cannot become tracked between the look and the store. */
static bool write_if_untracked(struct guest_memory *memory, gpa_t address, const void *data,
			       size_t size)
{
	spin_guard(&memory->lock);
	if (guest_memory_is_tracked(memory, address))
		return false;
	copy(guest_memory_at(memory, address), data, size);
	return true;
}

static void write_in_page(struct guest_memory *memory, gpa_t address, const void *data, size_t size)
{
	if (touch(memory, address) || !write_if_untracked(memory, address, data, size))
		memory->tracker->write(memory->tracker, address, data, size);
}

NOINLINE bool guest_memory_write(struct guest_memory *memory, gpa_t address, const void *data,
				 size_t size)
{
	if (is_in_one_page(memory, address, size) &&
	    write_if_untracked(memory, address, data, size))
		return true;
	if (!is_ram(memory, address, size))
		return false;
	for (size_t done = 0, part; done < size; done += part) {
		gpa_t here = gpa_add(address, done);

		part = MIN(size - done, PAGE_SIZE - here.raw % PAGE_SIZE);
		write_in_page(memory, here, (const uint8_t *)data + done, part);
	}
	return true;
}

static bool in_pci_window(gpa_t address, uint64_t size)
{
	return (address.raw | size) % PAGE_SIZE == 0 &&
	       range_within(address.raw, size, GUEST_PCI_WINDOW_BASE,
			    GUEST_PCI_WINDOW_END - GUEST_PCI_WINDOW_BASE);
}

/* If a large page is in the way and cannot be split, all of it goes: its accesses then trap. */
static void unmap(struct guest_memory *memory, gpa_t address, uint64_t size)
{
	uint64_t start = align_down(address.raw, LARGE_PAGE_SIZE);
	uint64_t end = align_up(address.raw + size, LARGE_PAGE_SIZE);

	if (!page_table_unmap(&memory->table.pages, address.raw, size))
		page_table_unmap(&memory->table.pages, start, end - start);
}

bool guest_memory_map_device(struct guest_memory *memory, gpa_t address, hpa_t target,
			     uint64_t size, bool writable, enum cache_type type)
{
	if (!in_pci_window(address, size))
		return false;
	spin_lock(&memory->lock);

	bool mapped = nested_map(&memory->table, address, target, size,
				 writable ? NESTED_WRITE : NESTED_READ, type);

	if (!mapped)
		unmap(memory, address, size);
	spin_unlock(&memory->lock);
	memory->flush(memory);
	return mapped;
}

void guest_memory_unmap_device(struct guest_memory *memory, gpa_t address, uint64_t size)
{
	if (!in_pci_window(address, size))
		return;
	spin_lock(&memory->lock);
	unmap(memory, address, size);
	spin_unlock(&memory->lock);
	memory->flush(memory);
}

/* A page at a time, because a large page is not safe to execute. */
static bool map_rom_pages(struct guest_memory *memory, size_t start, size_t end, unsigned access)
{
	for (size_t offset = start; offset < end; offset += PAGE_SIZE)
		if (!nested_map(&memory->table, GPA(GUEST_ROM_END - memory->rom.size + offset),
				memory_to_hpa(memory->rom.data + offset), PAGE_SIZE, access,
				CACHE_WRITE_BACK))
			return false;
	return true;
}

bool guest_memory_map_rom(struct guest_memory *memory, const uint8_t *rom, size_t size,
			  size_t data_size)
{
	spin_guard(&memory->lock);
	memory->rom = SPAN(rom, size);
	memory->rom_data_size = data_size;
	return map_rom_pages(memory, 0, data_size, NESTED_READ) &&
	       map_rom_pages(memory, data_size, size, NESTED_EXECUTE);
}

void guest_memory_show_rom_data(struct guest_memory *memory, bool shown)
{
	spin_lock(&memory->lock);

	bool mapped = shown && map_rom_pages(memory, 0, memory->rom_data_size, NESTED_READ);

	if (!mapped)
		unmap(memory, GPA(GUEST_ROM_END - memory->rom.size), memory->rom_data_size);
	spin_unlock(&memory->lock);
	if (!mapped)
		memory->flush(memory);
}

const void *guest_memory_readable_at(struct guest_memory *memory, gpa_t address)
{
	uint64_t offset = address.raw - (GUEST_ROM_END - memory->rom.size);

	if (offset < memory->rom.size)
		return memory->rom.data + index_guard(offset, memory->rom.size);
	return guest_memory_at(memory, address);
}

/* Gives one page a small mapping of its own, which is safe to execute. */
static bool remap_page(struct guest_memory *memory, const struct ram_chunk *chunk, gpa_t address)
{
	gpa_t page = GPA(align_down(address.raw, PAGE_SIZE));
	unsigned access = NESTED_EXECUTE | (page_is_tracked(chunk, page) ? 0 : NESTED_WRITE);

	page_table_split(&memory->table.pages, page.raw);
	return nested_map(&memory->table, page,
			  memory_to_hpa(chunk->host + page.raw % LARGE_PAGE_SIZE), PAGE_SIZE,
			  access, CACHE_WRITE_BACK);
}

bool guest_memory_track(struct guest_memory *memory, gpa_t page, bool tracked)
{
	struct ram_chunk *chunk = guest_memory_chunk_at(memory, page);
	unsigned index = page_in_chunk(page);

	if (!chunk)
		return false;
	spin_guard(&memory->lock);
	if (tracked)
		chunk->tracked[index / 64] |= BIT64(index % 64);
	else
		chunk->tracked[index / 64] &= ~BIT64(index % 64);
	return remap_page(memory, chunk, page);
}

/* Widening a mapping needs no flush: a stale translation only faults, and a fault drops it. */
NOINLINE bool guest_memory_fault(struct guest_memory *memory, gpa_t address, bool fetch)
{
	const struct ram_chunk *chunk = guest_memory_chunk_at(memory, address);

	if (!chunk)
		return false;
	if (!fetch)
		return !touch(memory, address);
	spin_guard(&memory->lock);
	return remap_page(memory, chunk, address);
}
