/* The GT's and the system agent's registers, as offsets into BAR0. display.h has the display's. */
#pragma once

#include "tools/model/bits.h"

#define GT_END	    0x40000 /* below this, registers are in the GT's power well */
#define GGTT_WINDOW 0x200000

/* Offsets from an engine's base. */
#define ENGINE_SPAN	  0x1000
#define RING_EXCC	  0x028
#define RING_TAIL	  0x030
#define RING_HEAD	  0x034
#define RING_START	  0x038
#define RING_CTL	  0x03c
#define RING_SYNC_0	  0x040
#define RING_SYNC_1	  0x044
#define RING_SYNC_2	  0x048
#define RING_PSMI_CTL	  0x050
#define RING_IPEHR	  0x068
#define RING_ACTHD	  0x074
#define RING_NOPID	  0x094
#define RING_HWSTAM	  0x098
#define RING_MI_MODE	  0x09c
#define RING_IMR	  0x0a8
#define RING_EIR	  0x0b0
#define RING_EMR	  0x0b4
#define RING_ESR	  0x0b8
#define RING_INSTPM	  0x0c0
#define RING_BBADDR	  0x140
#define RING_BB_OFFSET	  0x154
#define RING_ECOSKPD	  0x1d0
#define RING_PP_DIR_DCLV  0x220
#define RING_PP_DIR_BASE  0x228
#define RING_MODE	  0x29c
#define RING_TIMESTAMP	  0x358
#define RING_TIMESTAMP_HI 0x35c
#define RING_GPR	  0x600

#define TAIL_OFFSET		  0x001ffff8u
#define HEAD_OFFSET		  0x001ffffcu
#define HEAD_WRAP		  BIT(21)
#define CTL_PAGES		  0x001ff000u
#define CTL_SEMAPHORE_WAIT	  BIT(10)
#define CTL_VALID		  BIT(0)
#define MI_MODE_IDLE		  BIT(9)
#define MI_MODE_STOP		  BIT(8)
#define INSTPM_TLB_INVALIDATE	  BIT(9)
#define INSTPM_ABSOLUTE_CONSTANTS BIT(6)
#define INSTPM_SYNC_FLUSH	  BIT(5)
#define ERROR_INSTRUCTION	  BIT(0)
#define BBADDR_VALID		  BIT(0)
#define MODE_PPGTT		  BIT(9)

/* The render engine alone. */
#define RCS_BASE	    0x2000
#define CCID		    0x2180
#define CCID_VALID	    BIT(0)
#define THREADS_DISPATCHED  0x2290
#define STATISTICS	    0x2300
#define HS_INVOCATION_COUNT 0x2300
#define DS_INVOCATION_COUNT 0x2308
#define IA_VERTICES_COUNT   0x2310
#define IA_PRIMITIVES_COUNT 0x2318
#define VS_INVOCATION_COUNT 0x2320
#define GS_INVOCATION_COUNT 0x2328
#define GS_PRIMITIVES_COUNT 0x2330
#define CL_INVOCATION_COUNT 0x2338
#define CL_PRIMITIVES_COUNT 0x2340
#define PS_INVOCATION_COUNT 0x2348
#define PS_DEPTH_COUNT	    0x2350
#define PREDICATE_SRC0	    0x2400
#define PREDICATE_SRC1	    0x2408
#define PREDICATE_DATA	    0x2410
#define PREDICATE_RESULT    0x2418
#define PREDICATE_RESULT_1  0x241c
#define PRIM_END_OFFSET	    0x2420
#define PRIM_START_VERTEX   0x2430
#define PRIM_VERTICES	    0x2434
#define PRIM_INSTANCES	    0x2438
#define PRIM_START_INSTANCE 0x243c
#define PRIM_BASE_VERTEX    0x2440
#define DISPATCH_SIZE	    0x2500
#define SO_PRIMS_WRITTEN    0x5200
#define SO_STORAGE_NEEDED   0x5240
#define SO_WRITE_OFFSET	    0x5280
#define CACHE_MODE_0	    0x7000
#define CACHE_MODE_1	    0x7004
#define GT_MODE		    0x7008
#define L3_SQC_1	    0xb010
#define L3_CONTROL_2	    0xb020
#define L3_SCRATCH	    0xb038

#define VCS_BASE	     0x12000
#define VECS_BASE	     0x1a000
#define BCS_BASE	     0x22000
#define BCS_SWCTRL	     0x22200
#define SWCTRL_SOURCE_Y	     BIT(0)
#define SWCTRL_DESTINATION_Y BIT(1)

/* The memory arbiter. Engines are numbered as in enum hsw_unit. */
#define ARB_MODE	    0x4030
#define ARB_MODE_SWIZZLE    BIT(5)
#define STATUS_PAGE(engine) (0x4080u + 0x100u * (engine))
#define FAULT(engine)	    (0x4094u + 0x100u * (engine))
#define FAULT_GGTT	    BIT(11)
#define FAULT_VALID	    BIT(0)

#define IDICR		0x9008
#define IDICR_HASH_MASK (0xfu << 16)

#define GDRST		     0x941c
#define GDRST_FULL	     BIT(0)
#define GDRST_ENGINE(engine) BIT(1 + (engine))

/* Power management. Intervals and thresholds count 1.28 microseconds. */
#define PM_TICK_NS	  UINT64_C(1280)
#define RPNSWREQ	  0xa008
#define RP_LIMITS	  0xa014
#define RPSTAT1		  0xa01c
#define RP_CONTROL	  0xa024
#define RP_ENABLE	  BIT(7)
#define RP_UP_THRESHOLD	  0xa02c
#define RP_DOWN_THRESHOLD 0xa030
#define RP_UP_EI	  0xa068
#define RP_DOWN_EI	  0xa06c
#define RC_CONTROL	  0xa090
#define RC_HARDWARE	  BIT(31)
#define RC_RC6		  BIT(18)
#define RC_STATE	  0xa094
#define RC_TARGET_RC6	  BIT(18)
#define RC6_THRESHOLD	  0xa0b8
#define PMINTRMSK	  0xa168
#define PM_UP_EI_EXPIRED  BIT(2)
#define ECOBUS		  0xa180
#define ECOBUS_MT	  BIT(5)
#define FORCEWAKE_MT	  0xa188
#define GTFIFODBG	  0x120000
#define FIFO_OVERFLOWED	  BIT(2)
#define GTFIFOCTL	  0x120008
#define EDRAM_CAP	  0x120010
#define EDRAM_ENABLED	  BIT(0)
#define FORCEWAKE_ACK	  0x130044
#define GT_CORE_STATUS	  0x138060
#define CORE_STATUS_RC6	  3u
#define RC6_RESIDENCY	  0x138108
#define PCODE_MAILBOX	  0x138124
#define PCODE_BUSY	  BIT(31)
#define PCODE_RING_TABLE  0x08u
#define PCODE_DATA	  0x138128

/* Interrupts: four banks of status, mask, identity and enable registers. */
#define DE_INTERRUPTS  0x44000
#define GT_INTERRUPTS  0x44010
#define PM_INTERRUPTS  0x44020
#define PCH_INTERRUPTS 0xc4000
#define ISR	       0x0
#define IMR	       0x4
#define IIR	       0x8
#define IER	       0xc
#define DE_MASTER      BIT(31)
#define DE_PCH_EVENT   BIT(28)
#define PM_UP	       BIT(5)
#define PM_DOWN	       BIT(4)
#define PCH_GMBUS      BIT(17)

/* The system agent. */
#define FENCES		32
#define FENCE(n)	(0x100000u + 8u * (n))
#define FENCE_Y		BIT(1)
#define FENCE_VALID	BIT(0)
#define TILECTL		0x101000
#define TILECTL_SWIZZLE BIT(0)
#define GFX_FLUSH	0x101008

/* A read-only mirror of the memory controller. */
#define MCHBAR_MIRROR 0x140000
#define MCHBAR_END    0x180000
#define MAD_DIMM_0    0x145004
#define MAD_DIMM_1    0x145008
#define RP_STATE_CAP  0x145998
#define SSKPD	      0x145d10
#define DCLK	      0x145e04

/* Configuration space. */
#define PCI_COMMAND	0x04
#define PCI_MEMORY	BIT(1)
#define PCI_BUS_MASTER	BIT(2)
#define PCI_MSI		0x90
#define PCI_MSI_ENABLE	BIT(16)
#define PCI_MSI_ADDRESS 0x94
#define PCI_MSI_DATA	0x98
