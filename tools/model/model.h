/*
 * A model of the Haswell GPU, by default a GT2 (8086:0412): the physical device, as strict as
 * silicon.
 *
 * The model owns no thread and no clock. Every call first catches up with hsw_host.now(); between
 * calls, the host must call hsw_run() at hsw_next_event(). Callbacks must not call back in.
 * docs/gpu-model.md gives the rules, the assumed timing and the limits.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HSW_NEVER     UINT64_MAX
#define HSW_BAR0_SIZE (4u << 20) /* registers, then the GGTT from 2 MiB */

/* Who touches memory. The first HSW_ENGINES are the command streamers. */
enum hsw_unit {
	HSW_RCS,
	HSW_VCS,
	HSW_BCS,
	HSW_VECS,
	HSW_ENGINES,
	HSW_APERTURE = HSW_ENGINES,
	HSW_DISPLAY,
	HSW_UNITS,
};

enum hsw_space {
	HSW_GGTT,
	HSW_PPGTT,
};

enum hsw_purpose {
	HSW_DATA,
	HSW_RING_FETCH,
	HSW_BATCH_FETCH,
	HSW_TABLE_WALK, /* reading a PPGTT entry */
	HSW_CONTEXT_IMAGE,
	HSW_STATUS_PAGE,
};

/* One access to memory. It never crosses a page. */
struct hsw_access {
	enum hsw_unit unit;
	enum hsw_purpose purpose;
	enum hsw_space space;
	bool write;
	bool privileged;    /* made for the ring or a privileged batch */
	bool in_batch;	    /* made for a batch, not for the ring itself */
	uint32_t directory; /* the engine's PP_DIR_BASE at the time */
	uint32_t graphics;
	uint64_t physical;
	uint32_t size;
};

enum hsw_rule {
	HSW_RULE_FORCEWAKE,	/* a GT register was read while the GT could be asleep */
	HSW_RULE_FIFO_OVERFLOW, /* a write found the GT's FIFO full, and was lost */
	HSW_RULE_BAD_MMIO,	/* a size, alignment or offset that the device does not decode */
	HSW_RULE_RING,		/* ring registers programmed in a way that is undefined */
	HSW_RULE_BAD_COMMAND,	/* the engine hangs until it is reset */
	HSW_RULE_PAGE_FAULT,	/* an access through an entry that is not valid */
	HSW_RULE_STALE_TLB,	/* an access used a translation that the tables no longer hold */
	HSW_RULE_BUS_ERROR,	/* the host refused an access: no RAM there, or the IOMMU said no */
	HSW_RULE_CONTEXT,	/* MI_SET_CONTEXT misused, or a malformed image restored */
	HSW_RULE_FENCE,		/* a malformed fence, or two that overlap */
	HSW_RULE_DISPLAY,	/* the display programmed in a way that cannot work */
	HSW_RULE_IOMMU,		/* a VT-d unit misused, or something stale in its caches used */
	HSW_RULE_WORKAROUND,	/* a step left out that Linux takes to keep Haswell from hanging */
	HSW_RULES,
};

struct hsw_host {
	void *opaque;
	/* DMA, never across a page. False means that the bus refused it. */
	bool (*read)(void *opaque, uint64_t address, void *data, size_t size);
	bool (*write)(void *opaque, uint64_t address, const void *data, size_t size);
	void (*msi)(void *opaque, uint64_t address, uint32_t data);
	/* Nanoseconds, never decreasing. */
	uint64_t (*now)(void *opaque);
	/* Optional: each rule that the driver breaks, and each access before it is made. */
	void (*broken_rule)(void *opaque, enum hsw_rule rule, const char *detail);
	void (*access)(void *opaque, const struct hsw_access *access);
	/* Optional: each command that an engine fetches from a privileged or blitter batch. */
	void (*batch_command)(void *opaque, enum hsw_unit unit, const uint32_t *words,
			      size_t count);
	/*
	 * Optional, and makes drawing several times faster: where the page at this bus address lies
	 * in the host's memory, until the call into the model returns. With NULL, the model falls
	 * back on read() and write().
	 */
	void *(*map)(void *opaque, uint64_t address, bool write);
	/*
	 * Optional: brackets drawing and decoding, which take the host a hundred times as long as
	 * the GPU. A host whose time is the wall clock's should stop that clock meanwhile. One
	 * call may then do 250 times the work_limit, so that the engines keep to their modelled
	 * time.
	 */
	void (*labour)(void *opaque, bool begins);
};

/* What firmware left on the monitor. */
enum hsw_firmware {
	HSW_FIRMWARE_DARK,   /* a monitor, but every pipe off */
	HSW_FIRMWARE_NATIVE, /* a linear frame buffer at the monitor's size, at graphics address 0
			      */
	HSW_FIRMWARE_SCALED, /* a 1024x768 frame buffer, through the panel fitter */
	HSW_FIRMWARE_VGA,    /* the VGA plane, through the panel fitter */
	HSW_FIRMWARE_NO_MONITOR,
};

#define HSW_MONITOR_LEAST_WIDTH	 1024u
#define HSW_MONITOR_LEAST_HEIGHT 720u
#define HSW_MONITOR_MOST_WIDTH	 2560u
#define HSW_MONITOR_MOST_HEIGHT	 1600u

/* Ways to be broken on purpose, to show that a self-test notices. */
enum hsw_fault {
	HSW_FAULT_NONE,
	HSW_FAULT_FORCEWAKE, /* the acknowledgement never drops */
	HSW_FAULT_ENGINE,    /* the enhancement engine never starts */
	HSW_FAULT_INTERRUPT, /* the video engine raises no interrupt */
	HSW_FAULT_MSI,	     /* no message is sent */
	HSW_FAULT_GGTT_TLB,  /* an engine's GGTT translations outlive flushes */
	HSW_FAULT_PPGTT_TLB, /* its PPGTT translations do */
	HSW_FAULT_PPGTT,     /* privileged batches bypass the PPGTT */
	HSW_FAULT_DIRECTORY, /* the blitter misses a directory load while the render engine runs */
	HSW_FAULT_UNCACHED,  /* uncached reads return zeros */
	HSW_FAULT_PRIVILEGE, /* non-privileged batches can load registers */
	HSW_FAULT_CHAIN,     /* a batch gains privilege by jumping */
	HSW_FAULT_CONTEXT,   /* a context switch restores nothing */
	HSW_FAULT_THREADS,   /* one thread's kernel cannot zero a register */
	HSW_FAULT_RESET,     /* a reset of the video engine does nothing */
	HSW_FAULT_RESET_SPREADS,  /* a reset of the blitter also resets the video engine */
	HSW_FAULT_RESET_THREADS,  /* a reset leaves the threads' registers */
	HSW_FAULT_SWIZZLE,	  /* fences never swizzle */
	HSW_FAULT_VGA,		  /* the VGA plane cannot be turned off */
	HSW_FAULT_HEAD,		  /* writes to a ring's head are lost for 3 ms after a reset */
	HSW_FAULT_UPDATE_GTT,	  /* non-privileged batches can write GGTT entries */
	HSW_FAULT_LOAD_MEMORY,	  /* or load a register from memory */
	HSW_FAULT_FLUSH_REGISTER, /* or load one with PIPE_CONTROL */
	HSW_FAULT_DISPATCH,	  /* threads start so slowly that the first end before the last */
	HSW_FAULT_URB,		  /* clearing the URB misses a row */
	HSW_FAULT_FENCE,	  /* a fence also tiles the page after its last */
	HSW_FAULT_COPY_REGISTER,  /* non-privileged batches can copy a register to another */
	HSW_FAULT_FLUSH_INDEX,	  /* or write the status page with a flush */
	HSW_FAULT_FLIP,		  /* or flip a plane */
	HSW_FAULT_COMPARE,	  /* or end on a comparison with the GGTT */
	HSW_FAULT_OPEN_BLOCK,	  /* or load the blitter's registers that follow BCS_SWCTRL */
	HSW_FAULT_SLM,		  /* a bit of the last subslice's shared memory is stuck */
	HSW_FAULTS,
};

/* Zero is the default in every field. */
struct hsw_options {
	uint16_t device_id; /* of any Haswell; it gives the size, and whether there is eDRAM or IPS
			     */
	uint32_t aperture_mib; /* 128, 256 (the default) or 512 */
	uint64_t stolen_base;  /* reserved RAM below 4 GiB, where the firmware's picture lives */
	uint32_t stolen_mib;   /* a multiple of 32; a frame buffer needs some */
	bool single_channel;   /* unequal DIMMs, so drivers leave bit-6 swizzling off */
	/*
	 * The most work that one call does, counted in commands, pages touched and shader
	 * instructions. Past it, engines lose time. No limit by default.
	 */
	uint32_t work_limit;
	bool skip_drawing; /* for benchmarks: a draw takes its vertices' time, and does nothing */
	uint32_t context_switch_us; /* 50 by default; more is for asking "what if" */
	enum hsw_fault fault;
	enum hsw_firmware firmware;
	unsigned firmware_pipe;			/* 0 to 2 for A to C */
	unsigned monitor_port;			/* 0 to 2 for HDMI on DDI B to D */
	uint32_t monitor_width, monitor_height; /* 1920x1080 by default */
};

struct hsw_engine_counters {
	uint64_t commands;
	uint64_t batches;
	uint64_t filtered;	     /* privileged commands that a non-privileged batch tried */
	uint64_t directory_switches; /* PP_DIR_BASE took a different value */
	uint64_t resets;
	uint64_t hangs;
	uint64_t busy_ns;
};

struct hsw_counters {
	struct hsw_engine_counters engine[HSW_ENGINES];
	uint64_t broken[HSW_RULES];
	uint64_t broken_total;
	uint64_t register_reads, register_writes, ggtt_writes;
	uint64_t context_switches;
	uint64_t interrupts;
	uint64_t full_resets;
	uint64_t blit_bytes;
	uint64_t vertices;
	uint64_t pixels;  /* shaded */
	uint64_t threads; /* media threads dispatched */
	uint64_t flips;
	uint64_t asleep_ns;	 /* time in RC6 */
	uint32_t clock_mhz;	 /* now */
	uint32_t ring_clock_mhz; /* the floor that the driver has set for that clock */
};

/* What the monitor shows: rows of 0x00RRGGBB, valid until the next hsw_scan_out(). */
struct hsw_picture {
	uint32_t width, height;
	const uint32_t *pixels;
};

#define HSW_FEATURES 32

/* Something that a driver used, and that silicon does but the model does not. */
struct hsw_feature {
	char name[64];
	uint64_t uses;
};

struct hsw_gpu;

/* Returns NULL if an option is out of range or memory is short. Both arguments are copied. */
struct hsw_gpu *hsw_create(const struct hsw_host *host, const struct hsw_options *options);
void hsw_destroy(struct hsw_gpu *gpu);

/*
 * Configuration space. As after firmware, memory decoding and bus mastering are on and the BARs
 * are placed (0xf7800000 and 0xc0000000); MSI, at 0x90, is off. Sizes are 1, 2 or 4.
 */
uint32_t hsw_config_read(struct hsw_gpu *gpu, uint32_t offset, unsigned size);
void hsw_config_write(struct hsw_gpu *gpu, uint32_t offset, unsigned size, uint32_t value);

/* BAR0. Sizes are 1, 2, 4 or 8. */
uint64_t hsw_mmio_read(struct hsw_gpu *gpu, uint32_t offset, unsigned size);
void hsw_mmio_write(struct hsw_gpu *gpu, uint32_t offset, unsigned size, uint64_t value);

/* BAR2, through the fences and the GGTT. Any size. */
void hsw_aperture_read(struct hsw_gpu *gpu, uint32_t offset, void *data, size_t size);
void hsw_aperture_write(struct hsw_gpu *gpu, uint32_t offset, const void *data, size_t size);

/* Breaks or mends a GPU that is in use. */
void hsw_set_fault(struct hsw_gpu *gpu, enum hsw_fault fault);

/* Does everything that is due. */
void hsw_run(struct hsw_gpu *gpu);
/* When hsw_run() next has work, or HSW_NEVER. Any other call can move it. */
uint64_t hsw_next_event(const struct hsw_gpu *gpu);

/* Reads one frame from memory as the display would. False if the monitor has no signal. */
bool hsw_scan_out(struct hsw_gpu *gpu, struct hsw_picture *picture);

/* For tests: views that break no rule and do not catch up, so callbacks may use them. */
const struct hsw_counters *hsw_counters(struct hsw_gpu *gpu);
uint32_t hsw_peek_register(struct hsw_gpu *gpu, uint32_t offset); /* any BAR0 offset */
/* How many hardware threads hold anything but zeros and their own header in their registers. */
unsigned hsw_dirty_threads(const struct hsw_gpu *gpu);
/* Those met so far, from index 0; NULL after the last. */
const struct hsw_feature *hsw_unsupported_feature(const struct hsw_gpu *gpu, unsigned index);
const char *hsw_rule_name(enum hsw_rule rule);
const char *hsw_unit_name(enum hsw_unit unit);
