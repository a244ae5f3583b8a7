#include "tests/host/gpu_rig/driver.h"

#include "drivers/igd/ggtt.h"
#include "gvt/trap/registers.h"

#include <assert.h>
#include <string.h>

#define PROBE_DEADLINE (200 * MSEC)
#define TABLE_SPAN     (TABLE_ENTRIES * PAGE_SIZE)
#define STATUS_SCRATCH 0x200

uint32_t driver_read(struct driver *driver, uint32_t offset)
{
	return (uint32_t)vgpu_mmio_read(driver->guest->vgpu, offset, 4);
}

void driver_write(struct driver *driver, uint32_t offset, uint32_t value)
{
	rig_guest_write(driver->guest, offset, value);
}

static uint32_t entry_for(gpa_t page)
{
	return igd_pte(HPA(page.raw), PTE_WRITE_BACK);
}

gpa_t driver_alloc_pages(struct driver *driver, uint32_t size)
{
	gpa_t page = GPA(driver->next_page);

	driver->next_page += align_up(size, PAGE_SIZE);
	assert(driver->next_page <= driver->guest->ram_size);
	return page;
}

void driver_map_ggtt(struct driver *driver, uint32_t address, gpa_t page)
{
	driver_write(driver, (uint32_t)(IGD_REGISTER_SIZE + address / PAGE_SIZE * 4),
		     entry_for(page));
}

void driver_map_ppgtt(struct driver *driver, uint32_t address, gpa_t page)
{
	uint32_t entry = entry_for(page);

	rig_guest_store(driver->guest,
			gpa_add(driver->tables[address / TABLE_SPAN],
				address % TABLE_SPAN / PAGE_SIZE * sizeof(entry)),
			&entry, sizeof(entry));
}

static struct object bind(struct driver *driver, uint32_t address, uint32_t size)
{
	struct object object = {address, driver_alloc_pages(driver, size), size, NULL};

	object.words = (void *)(driver->guest->ram + object.page.raw);
	for (uint32_t offset = 0; offset < size; offset += PAGE_SIZE) {
		driver_map_ggtt(driver, address + offset, gpa_add(object.page, offset));
		driver_map_ppgtt(driver, address + offset, gpa_add(object.page, offset));
	}
	driver_write(driver, GFX_FLSH_CNTL, GFX_FLSH_CNTL_EN);
	return object;
}

struct object driver_alloc(struct driver *driver, uint32_t size)
{
	driver->high_end -= (uint32_t)align_up(size, PAGE_SIZE);
	assert(driver->high_end >= driver->high);
	return bind(driver, driver->high_end, size);
}

struct object driver_alloc_mappable(struct driver *driver, uint32_t size)
{
	uint32_t address = driver->low;

	driver->low += (uint32_t)align_up(size, PAGE_SIZE);
	assert(driver->low <= driver->low_end);
	return bind(driver, address, size);
}

static gpa_t alloc_table(struct driver *driver, gpa_t scratch)
{
	gpa_t table = driver_alloc_pages(driver, PAGE_SIZE);
	uint32_t *entries = (void *)(driver->guest->ram + table.raw);

	for (unsigned index = 0; index < TABLE_ENTRIES; index++)
		entries[index] = entry_for(scratch);
	return table;
}

static bool spans(uint64_t index, uint32_t start, uint32_t end)
{
	return index >= start / TABLE_SPAN && index <= end / TABLE_SPAN;
}

/* Unlike i915, it shares one table among the parts of the address space that it cannot use. */
static void create_ppgtt(struct driver *driver)
{
	gpa_t scratch = driver_alloc_pages(driver, PAGE_SIZE);
	gpa_t unused = alloc_table(driver, scratch);

	driver->directory = (uint32_t)align_down(driver->high_end - IGD_DIRECTORY_SIZE, 64 * KIB);
	driver->high_end = driver->directory;
	for (uint32_t index = 0; index < DIRECTORY_ENTRIES; index++) {
		bool usable = spans(index, driver->low, driver->low_end) ||
			      spans(index, driver->high, driver->high_end);

		driver->tables[index] = usable ? alloc_table(driver, scratch) : unused;
		driver_map_ggtt(driver, driver->directory + index * (uint32_t)PAGE_SIZE,
				driver->tables[index]);
	}
}

static void stop_ring(struct driver *driver, uint32_t base)
{
	driver_write(driver, base + RING_MI_MODE, MASKED_SET(MI_MODE_STOP));
	driver_write(driver, base + RING_HEAD, driver_read(driver, base + RING_TAIL));
	driver_write(driver, base + RING_CTL, 0);
	driver_write(driver, base + RING_HEAD, 0);
	driver_write(driver, base + RING_TAIL, 0);
}

void driver_reset(struct driver *driver, enum igd_engine_id id)
{
	struct driver_ring *ring = &driver->rings[id];
	uint32_t base = igd_engine_base(id);

	stop_ring(driver, base);
	driver_write(driver, GDRST, GRDOM_ENGINE(id));
	ring->status.words[DRIVER_SEQNO / 4] = ring->seqno;

	driver_write(driver, RING_HWS_PGA(id), ring->status.address);
	driver_write(driver, base + RING_INSTPM,
		     MASKED_SET(INSTPM_TLB_INVALIDATE | INSTPM_SYNC_FLUSH));
	driver_write(driver, base + RING_START, ring->ring.address);
	driver_write(driver, base + RING_PP_DIR_DCLV, PP_DIR_DCLV_2G);
	driver_write(driver, base + RING_PP_DIR_BASE, driver->directory);
	driver_write(driver, base + RING_GFX_MODE, MASKED_SET(GFX_PPGTT_ENABLE));
	driver_write(driver, base + RING_HEAD, ring->tail);
	driver_write(driver, base + RING_TAIL, ring->tail);
	driver_write(driver, base + RING_CTL, (DRIVER_RING_SIZE - PAGE_SIZE) | RING_CTL_ENABLE);
	driver_write(driver, base + RING_MI_MODE, MASKED_CLEAR(MI_MODE_STOP));
}

static void enable_interrupts(struct driver *driver)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct igd_engine_wiring *wiring = &igd_engine_wiring[id];
		uint32_t enable = wiring->interrupt_bank + INTERRUPT_ENABLE;
		uint32_t wanted = driver_read(driver, enable) | wiring->user_interrupt;

		driver_write(driver, wiring->base + RING_IMR, ~wiring->user_interrupt);
		driver_write(driver, wiring->interrupt_bank + INTERRUPT_MASK, ~wanted);
		driver_write(driver, enable, wanted);
	}
	driver_write(driver, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, MASTER_ENABLE);
}

void driver_attach(struct driver *driver, struct rig_guest *guest)
{
	*driver = (struct driver){.guest = guest, .next_page = PAGE_SIZE};
	driver->low = driver_read(driver, PVINFO_MAPPABLE_BASE);
	driver->low_end = driver->low + driver_read(driver, PVINFO_MAPPABLE_SIZE);
	driver->high = driver_read(driver, PVINFO_UNMAPPABLE_BASE);
	driver->high_end = driver->high + driver_read(driver, PVINFO_UNMAPPABLE_SIZE);

	driver_write(driver, GDRST, GRDOM_FULL);
	create_ppgtt(driver);
	driver->scratch = driver_alloc(driver, PAGE_SIZE);
	driver->kernel_context = driver_alloc(driver, IGD_CONTEXT_SIZE);
	driver->context = driver->kernel_context.address;
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		driver->rings[id].ring = driver_alloc(driver, DRIVER_RING_SIZE);
		driver->rings[id].status = driver_alloc(driver, PAGE_SIZE);
		driver_reset(driver, id);
	}
	enable_interrupts(driver);
}

static bool run_empty_requests(struct driver *driver, uint64_t deadline)
{
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++)
		driver_submit(driver, id, DWORDS(MI_NOOP));
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		while (driver->guest->held ||
		       driver_completed(driver, id) != driver->rings[id].seqno) {
			if (rig_guest_time(driver->guest) >= deadline)
				return false;
			rig_step(MSEC);
		}
	}
	return true;
}

bool driver_probe(struct driver *driver)
{
	uint64_t deadline = rig_guest_time(driver->guest) + PROBE_DEADLINE;
	struct object first = driver_alloc(driver, IGD_CONTEXT_SIZE);

	driver->context = first.address;
	if (!run_empty_requests(driver, deadline))
		return false;
	driver->context = driver->kernel_context.address;
	if (!run_empty_requests(driver, deadline))
		return false;

	/* The first context is freed, and as often happens the next one gets its very pages. */
	memcpy(driver->default_image, first.words, sizeof(driver->default_image));
	driver->own_context = first;
	driver->context = first.address;
	driver->context_is_valid = true;
	driver_write(driver, PVINFO_READY, 1);
	rig_run(100 * USEC);
	return true;
}

struct object driver_create_context(struct driver *driver)
{
	struct object context = driver_alloc(driver, IGD_CONTEXT_SIZE);

	memcpy(context.words, driver->default_image, sizeof(driver->default_image));
	return context;
}

struct object driver_batch(struct driver *driver, const uint32_t *commands, size_t count)
{
	struct object batch = driver_alloc(driver, (uint32_t)(count + 1) * 4);

	memcpy(batch.words, commands, count * 4);
	batch.words[count] = MI_BATCH_BUFFER_END;
	return batch;
}

static void put(struct driver_ring *ring, const uint32_t *commands, size_t count)
{
	for (size_t index = 0; index < count; index++) {
		ring->ring.words[ring->tail / 4] = commands[index];
		ring->tail = (ring->tail + 4) % DRIVER_RING_SIZE;
	}
}

void driver_emit(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		 size_t count)
{
	struct driver_ring *ring = &driver->rings[id];

	put(ring, commands, count);
	if (ring->tail % 8)
		put(ring, DWORDS(MI_NOOP));
	driver_write(driver, igd_engine_base(id) + RING_TAIL, ring->tail);
}

/* These give the dwords that i915 emits, rather than the mediator's names for them. */
static void put_flush(struct driver *driver, enum igd_engine_id id, bool invalidate)
{
	struct driver_ring *ring = &driver->rings[id];
	uint32_t scratch = driver->scratch.address + 0x80;

	if (id != IGD_RENDER)
		put(ring, DWORDS(invalidate ? 0x13244001 : 0x13204001, STATUS_SCRATCH | 4, 0, 0));
	else if (invalidate)
		put(ring, DWORDS(0x7a000002, 0x00100002, 0, 0, 0x7a000002, 0x01154c1c, scratch, 0));
	else
		put(ring, DWORDS(0x7a000002, 0x011050a1, scratch, 0));
}

static void put_context(struct driver *driver)
{
	uint32_t operand = driver->context | (driver->context_is_valid ? 0x10c : 0x109);

	put(&driver->rings[IGD_RENDER],
	    DWORDS(0x04000000, 0x11000005, 0x22050, 0x10001, 0x12050, 0x10001, 0x1a050, 0x10001, 0,
		   0x0c000000, operand, 0, 0x11000005, 0x22050, 0x10000, 0x12050, 0x10000, 0x1a050,
		   0x10000, 0x12400001, 0x1a050, driver->scratch.address, 0, 0x04000001));
}

static void put_breadcrumb(struct driver_ring *ring, enum igd_engine_id id)
{
	uint32_t seqno = ++ring->seqno;

	if (id == IGD_RENDER) {
		put(ring,
		    DWORDS(0x7a000002, 0x011050a1, ring->status.address + DRIVER_SEQNO, seqno));
		return;
	}
	put(ring, DWORDS(0x13244001, DRIVER_SEQNO | 4, seqno));
	for (unsigned repeat = 0; repeat < 32; repeat++)
		put(ring, DWORDS(0x10800001, DRIVER_SEQNO, seqno));
	put(ring, DWORDS(0x13000001, 0, 0));
}

uint32_t driver_submit(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		       size_t count)
{
	struct driver_ring *ring = &driver->rings[id];
	uint32_t base = igd_engine_base(id);

	put_flush(driver, id, true);
	put_flush(driver, id, false);
	put(ring, DWORDS(0x11000001, base + 0x220, 0xffffffff, 0x11000001, base + 0x228,
			 driver->directory, 0x12400001, base + 0x228, driver->scratch.address,
			 0x11000001, base + 0xc0, 0x02000200));
	put_flush(driver, id, false);
	put_flush(driver, id, true);
	if (id == IGD_RENDER)
		put_context(driver);
	put(ring, commands, count);
	put_breadcrumb(ring, id);
	driver_emit(driver, id, DWORDS(0x01000000, 0));
	return ring->seqno;
}

uint32_t driver_completed(const struct driver *driver, enum igd_engine_id id)
{
	return driver->rings[id].status.words[DRIVER_SEQNO / 4];
}

bool driver_wait(struct driver *driver, enum igd_engine_id id, uint64_t timeout)
{
	const uint32_t *head = vreg(driver->guest->vgpu, igd_engine_base(id) + RING_HEAD);
	uint64_t deadline = time_now() + timeout;

	while (*head != driver->rings[id].tail) {
		if (time_now() >= deadline)
			return false;
		rig_step(deadline - time_now());
	}
	return driver_completed(driver, id) == driver->rings[id].seqno;
}

bool driver_run(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		size_t count)
{
	driver_submit(driver, id, commands, count);
	return driver_wait(driver, id, 100 * MSEC);
}

bool driver_run_batch(struct driver *driver, enum igd_engine_id id, const uint32_t *commands,
		      size_t count)
{
	uint32_t address = driver_batch(driver, commands, count).address;

	return driver_run(driver, id, DWORDS(START_PRIVILEGED(address)));
}

unsigned driver_handle_interrupt(struct driver *driver)
{
	uint32_t enabled = driver_read(driver, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE);
	unsigned engines = 0;

	driver_write(driver, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, enabled & ~MASTER_ENABLE);
	for (enum igd_engine_id id = 0; id < IGD_ENGINES; id++) {
		const struct igd_engine_wiring *wiring = &igd_engine_wiring[id];
		uint32_t identity = wiring->interrupt_bank + INTERRUPT_IDENTITY;

		if (driver_read(driver, identity) & wiring->user_interrupt) {
			driver_write(driver, identity, wiring->user_interrupt);
			engines |= BIT(id);
		}
	}
	driver_write(driver, DISPLAY_INTERRUPTS + INTERRUPT_ENABLE, enabled);
	return engines;
}
