/* Haswell's GPU registers, as offsets into BAR0. Those of the display are not here. */
#pragma once

#include "lib/base.h"

#define IGD_REGISTER_SIZE (2 * MIB) /* the GGTT's entries follow */

/* In a masked register, each bit of the high half lets the same bit of the low half change. */
#define MASKED_SET(mask)	  ((uint32_t)(mask) << 16 | (mask))
#define MASKED_CLEAR(mask)	  ((uint32_t)(mask) << 16)
#define MASKED_FIELD(mask, value) ((uint32_t)(mask) << 16 | ((value) & (mask)))

/* Configuration space. */
#define IGD_PCI_CONTROL		   0x50
#define IGD_PCI_CONTROL_GGTT_SHIFT 8 /* two bits: MiB of entries */

/* Each engine has a block of registers. */
#define RENDER_RING_BASE 0x02000
#define BSD_RING_BASE	 0x12000
#define BLT_RING_BASE	 0x22000
#define VEBOX_RING_BASE	 0x1a000

#define RING_TAIL		    0x30
#define RING_TAIL_OFFSET	    0x001ffff8U
#define RING_HEAD		    0x34
#define RING_HEAD_OFFSET	    0x001ffffcU
#define RING_START		    0x38
#define RING_CTL		    0x3c
#define RING_CTL_PAGES		    0x001ff000U /* less one */
#define RING_CTL_ENABLE		    BIT(0)
#define RING_SYNC_0		    0x40 /* three, one for each other engine's semaphore */
#define RING_PSMI_CTL		    0x50
#define PSMI_STAY_AWAKE		    BIT(0)
#define RING_MAX_IDLE		    0x54
#define RING_IPEIR		    0x64 /* the first of the registers that describe a hang */
#define RING_ACTHD		    0x74
#define RING_HWSTAM		    0x98
#define RING_MI_MODE		    0x9c
#define MI_MODE_STOP		    BIT(8)
#define MI_MODE_IDLE		    BIT(9)
#define MI_MODE_SYNC_FLIPS	    BIT(14)
#define RING_IMR		    0xa8
#define RING_EIR		    0xb0
#define RING_EMR		    0xb4
#define RING_ESR		    0xb8
#define RING_INSTPM		    0xc0
#define INSTPM_SYNC_FLUSH	    BIT(5)
#define INSTPM_PLAIN_CONSTANTS	    BIT(6)
#define INSTPM_FORCE_ORDERING	    BIT(7)
#define INSTPM_TLB_INVALIDATE	    BIT(9)
#define RING_BB_STATE		    0x110
#define RING_BBADDR		    0x140
#define RING_CCID		    0x180
#define RING_PP_DIR_DCLV	    0x220
#define PP_DIR_DCLV_2G		    0xffffffffU
#define RING_PP_DIR_BASE	    0x228
#define DIR_BASE_ADDRESS	    0xffff0000U
#define RING_GFX_MODE		    0x29c
#define GFX_PPGTT_ENABLE	    BIT(9)
#define GFX_REPLAY_MODE		    BIT(11)
#define GFX_TLB_INVALIDATE_EXPLICIT BIT(13)
#define RING_PP_DIR_BASE_READ	    0x518
#define RING_TIMESTAMP		    0x358
#define TIMESTAMP_PERIOD	    80 /* nanoseconds */

/* These come in the order of enum igd_engine_id. */
#define RING_HWS_PGA(engine)   (0x4080U + 0x100U * (engine))
#define RING_FAULT_REG(engine) (0x4094U + 0x100U * (engine))

/* The render engine's own. */
#define PGTBL_ER		 0x2024
#define FF_THREAD_MODE		 0x20a0
#define FF_VS_REFERENCE_COUNT	 BIT(15)
#define MI_PREDICATE_RESULT_2	 0x2214
#define LOWER_SLICE_ENABLED	 BIT(0)
#define GPGPU_THREADS_DISPATCHED 0x2290
#define PIPELINE_STATISTICS	 0x2300 /* eleven 64-bit counters */
#define MI_PREDICATE_SRC0	 0x2400
#define GEN7_3DPRIM_END_OFFSET	 0x2420
#define GEN7_3DPRIM_START_VERTEX 0x2430
#define GPGPU_DISPATCHDIMX	 0x2500
#define CS_GPR			 0x2600 /* sixteen of 64 bits */
#define SO_NUM_PRIMS_WRITTEN	 0x5200
#define SO_PRIM_STORAGE_NEEDED	 0x5240
#define SO_WRITE_OFFSET		 0x5280
#define CACHE_MODE_0		 0x7000
#define CACHE_MODE_0_RC_FLUSH	 BIT(0)
#define CACHE_MODE_0_HIZ_STALL	 BIT(2)
#define CACHE_MODE_1		 0x7004
#define CACHE_MODE_1_NO_SUBSPANS BIT(6)
#define GT_MODE			 0x7008
#define GT_MODE_HASHING		 (BIT(9) | BIT(7))
#define GT_MODE_HASHING_16X4	 BIT(9)
#define SC_INSTDONE		 0x7100
#define L3SQCREG1		 0xb010
#define L3CNTLREG2		 0xb020
#define L3_SLM_ENABLE		 BIT(0) /* it takes L3_SLM_WAYS */
#define L3_URB_WAYS_SHIFT	 1
#define L3_URB_WAYS		 (0x3fU << L3_URB_WAYS_SHIFT)
#define L3_URB_LOW_BANDWIDTH	 BIT(7)
#define L3_READ_ONLY_WAYS_SHIFT	 14
#define L3_SLM_WAYS		 16U
#define L3_DEFAULT_URB_WAYS	 32U /* of 64 */
#define L3CNTLREG3		 0xb024
#define HSW_SCRATCH1		 0xb038
#define L3_SCRATCH_NO_ATOMICS	 BIT(27)
#define L3LOG			 0xb070 /* 32 for each slice */
#define L3LOG_SLICE_1		 0xb270
#define SAMPLER_INSTDONE	 0xe160
#define HALF_SLICE_CHICKEN3	 0xe184
#define HALF_SLICE_FAST_SAMPLE_C BIT(9)
#define ROW_CHICKEN3		 0xe49c
#define ROW_CHICKEN3_NO_ATOMICS	 BIT(6)

#define BCS_SWCTRL	  0x22200
#define BCS_SWCTRL_TILE_Y (BIT(0) | BIT(1))

/* Memory access. */
#define ARB_MODE		  0x4030
#define ARBITER_SWIZZLE		  BIT(5)
#define GAM_ECOCHK		  0x4090
#define GAM_PPGTT_WRITE_BACK	  (BIT(4) | BIT(3))
#define GAM_STREAM_OUT_PRIORITY	  BIT(6)
#define ERROR_GEN6		  0x40a0
#define DONE_REG		  0x40b0
#define HSW_IDICR		  0x9008
#define EDRAM_HASH_MASK		  (0xfU << 16)
#define MBCUNIT_SNPCR		  0x900c
#define SQ_CHICKEN_MBCUNIT_CONFIG 0x9030
#define QUEUE_CHICKEN_ORDERED	  BIT(11)
#define GAC_ECO_BITS		  0x14090
#define GAC_PPGTT_CACHE_LINES	  (BIT(9) | BIT(8))
#define DISP_ARB_CTL		  0x45000
#define DISPLAY_ARBITER_SWIZZLE	  BIT(13)
#define TILECTL			  0x101000
#define TILECTL_SWZCTL		  BIT(0)
#define GFX_FLSH_CNTL		  0x101008
#define GFX_FLSH_CNTL_EN	  BIT(0)
#define HSW_EDRAM_CAP		  0x120010
#define EDRAM_PRESENT		  BIT(0)
#define MAD_DIMM_C0		  0x145004
#define MAD_DIMM_C1		  0x145008
#define DIMM_SIZES		  0xffffU

/* The low word holds the first page and the flags; the high word, the last page and the pitch. */
#define IGD_FENCES	 32
#define FENCE(index)	 (0x100000U + 8U * (index))
#define FENCE_VALID	 BIT(0)
#define FENCE_Y_TILED	 BIT(1)
#define FENCE_PAGE	 0xfffff000U
#define FENCE_PITCH	 0x7ffU /* in units, less one */
#define FENCE_PITCH_UNIT 128

/* Entries of the GGTT and of page tables and directories. */
#define ENTRY_VALID	  BIT(0)
#define ENTRY_PAGE	  0xfffff000U
#define ENTRY_HIGH_SHIFT  28 /* address bits from 32 up are kept from bit 4 up */
#define PTE_HIGH_ADDRESS  0x7f0U
#define PDE_HIGH_ADDRESS  0xff0U
#define PTE_CACHING	  (BIT(11) | BIT(3) | BIT(2) | BIT(1))
#define PTE_WRITE_BACK	  BIT(2)
#define TABLE_ENTRIES	  1024
#define DIRECTORY_ENTRIES 512

#define HSW_PAVP_FUSE1 0x911c

#define GDRST		     0x941c
#define GRDOM_FULL	     BIT(0)
#define GRDOM_ENGINE(engine) BIT((engine) + 1)

/* Each bank of interrupts has four registers. */
#define DISPLAY_INTERRUPTS 0x44000
#define GT_INTERRUPTS	   0x44010
#define PM_INTERRUPTS	   0x44020
#define SOUTH_INTERRUPTS   0xc4000
#define INTERRUPT_STATUS   0x0
#define INTERRUPT_MASK	   0x4
#define INTERRUPT_IDENTITY 0x8
#define INTERRUPT_ENABLE   0xc
#define MASTER_ENABLE	   BIT(31) /* in the display bank's enable register */
#define DISPLAY_FROM_SOUTH BIT(28)

#define RENDER_USER_INTERRUPT  BIT(0)
#define VIDEO_USER_INTERRUPT   BIT(12)
#define BLITTER_USER_INTERRUPT BIT(22)
#define ENHANCE_USER_INTERRUPT BIT(10) /* in the PM bank */

/* Power. Clocks are in units of CLOCK_UNIT_MHZ. */
#define CLOCK_UNIT_MHZ	       50
#define POWER_BLOCK	       0xa000
#define RPNSWREQ	       0xa008
#define CLOCK_REQUEST_SHIFT    24
#define RPSTAT1		       0xa01c
#define CLOCK_STATUS_SHIFT     7
#define RP_CONTROL	       0xa024
#define CLOCK_CONTROL_MEDIA    (BIT(11) | BIT(10) | BIT(8)) /* follows graphics, turbo included */
#define CLOCK_CONTROL_ENABLE   BIT(7)
#define CLOCK_CONTROL_AVERAGES (BIT(4) | BIT(1))
#define RP_UP_EI	       0xa068
#define RP_DOWN_EI	       0xa06c
#define RC_CONTROL	       0xa090
#define SLEEP_RC6	       BIT(18)
#define SLEEP_BY_INTERVAL      BIT(27)
#define SLEEP_BY_HARDWARE      BIT(31)
#define RC_STATE	       0xa094
#define RC6_WAKE_RATE_LIMIT    0xa09c
#define RC_EVALUATION_INTERVAL 0xa0a8
#define RC_IDLE_HYSTERSIS      0xa0ac
#define RC6_THRESHOLD	       0xa0b8
#define PMINTRMSK	       0xa168
#define PM_UP_INTERVAL_ENDED   BIT(2)
#define FORCEWAKE_MT	       0xa188
#define FORCEWAKE_KERNEL       BIT(0)
#define FORCEWAKE_ACK	       0x130044
#define GT_THREAD_STATUS       0x13805c
#define THREAD_STATUS_ASLEEP   0x7U
#define GT_CORE_STATUS	       0x138060
#define GT_GFX_RC6_LOCKED      0x138104
#define PCODE_MAILBOX	       0x138124
#define PCODE_BUSY	       BIT(31)
#define PCODE_SET_RING_CLOCK   0x08
#define PCODE_DATA	       0x138128 /* two */
#define GT_PERF_STATUS	       0x145948
#define RP_STATE_LIMITS	       0x145994
#define RP_STATE_CAP	       0x145998 /* highest in bits 7:0, efficient 15:8, lowest 23:16 */
#define DCLK		       0x145e04 /* bits 3:0, in units of 266 MHz */

/* Registers below this need forcewake to be read, and are written through the FIFO. */
#define GT_REGISTERS_END 0x40000
#define GTFIFODBG	 0x120000
#define GTFIFOCTL	 0x120008
#define FIFO_FREE	 0x7fU
#define FIFO_RESERVED	 20
#define FPGA_DBG	 0x42300
