/* The registers and memory structures of AHCI 1.3, under the specification's names. */
#pragma once

#include "lib/base.h"

#define AHCI_BAR       5
#define AHCI_PORTS_MAX 32
#define AHCI_SLOTS_MAX 32

#define HBA_CAP	 0x00
#define HBA_GHC	 0x04
#define HBA_IS	 0x08
#define HBA_PI	 0x0c
#define HBA_VS	 0x10
#define HBA_CAP2 0x24
#define HBA_BOHC 0x28

#define HBA_PORT(number) (0x100 + 0x80 * (size_t)(number))

#define CAP_SLOTS(cap) ((unsigned)bits(cap, 12, 8) + 1)
#define CAP_SNCQ       BIT(30)
#define CAP_S64A       BIT(31)

#define GHC_HR BIT(0)
#define GHC_IE BIT(1)
#define GHC_AE BIT(31)

#define VS_1_2	 0x10200
#define CAP2_BOH BIT(0)
#define BOHC_BOS BIT(0) /* the firmware owns the controller */
#define BOHC_OOS BIT(1) /* the system asks for it */
#define BOHC_BB	 BIT(4) /* the firmware is busy giving it up */

#define PX_CLB	0x00
#define PX_CLBU 0x04
#define PX_FB	0x08
#define PX_FBU	0x0c
#define PX_IS	0x10
#define PX_IE	0x14
#define PX_CMD	0x18
#define PX_TFD	0x20
#define PX_SIG	0x24
#define PX_SSTS 0x28
#define PX_SCTL 0x2c
#define PX_SERR 0x30
#define PX_SACT 0x34
#define PX_CI	0x38

#define IS_DHRS BIT(0)	/* a command has ended */
#define IS_PSS	BIT(1)	/* a PIO transfer has */
#define IS_SDBS BIT(3)	/* queued commands have */
#define IS_UFS	BIT(4)	/* an unknown frame came */
#define IS_PCS	BIT(6)	/* the drive has reset itself, or is another one */
#define IS_PRCS BIT(22) /* the link has gone or come */
#define IS_OFS	BIT(24) /* more data came than was asked for */
#define IS_IFS	BIT(27) /* a fatal error on the link */
#define IS_HBDS BIT(28) /* a data error in memory */
#define IS_HBFS BIT(29) /* memory could not be reached */
#define IS_TFES BIT(30) /* the drive reports an error */

#define IS_ENDINGS	(IS_DHRS | IS_PSS | IS_SDBS)
#define IS_LINK_CHANGES (IS_PCS | IS_PRCS)
#define IS_ERRORS	(IS_LINK_CHANGES | IS_UFS | IS_OFS | IS_IFS | IS_HBDS | IS_HBFS | IS_TFES)

#define CMD_ST	       BIT(0)  /* run commands */
#define CMD_SUD	       BIT(1)  /* spin up */
#define CMD_POD	       BIT(2)  /* power on */
#define CMD_FRE	       BIT(4)  /* receive frames */
#define CMD_FR	       BIT(14) /* frames are being received */
#define CMD_CR	       BIT(15) /* commands are being run */
#define CMD_ALPE       BIT(26) /* let the link sleep */
#define CMD_ICC_ACTIVE BIT(28)

/* The drive's status register, and above it the error register. */
#define TFD_ERR	 BIT(0)
#define TFD_DRQ	 BIT(3)
#define TFD_BSY	 BIT(7)
#define TFD_ICRC BIT(15) /* the data was damaged on the cable */

#define SIG_ATA_DRIVE 0x00000101

#define SSTS_DET(status) bits(status, 3, 0)
#define DET_NOTHING	 0
#define DET_LINKED	 3

/* In PxSSTS the link's generation, 1 to 3. In PxSCTL the highest allowed, or 0 for any. */
#define LINK_SPEED(value) ((uint32_t)bits(value, 7, 4))

#define SCTL_COMRESET	 BIT(0)
#define SCTL_SPEED_SHIFT 4
#define SCTL_NO_SLEEP	 (BIT(8) | BIT(9))

/* One for each slot of the command list. */
struct command_header {
	uint16_t flags; /* the frame's length in dwords, and HEADER_WRITE */
	uint16_t region_count;
	uint32_t transferred;
	uint64_t table;
	uint32_t reserved[4];
};

#define HEADER_WRITE BIT(6)

/* The frame that carries a command to the drive: a "Register Host to Device FIS". */
struct command_frame {
	uint8_t type;
	uint8_t flags;
	uint8_t command;
	uint8_t features_low;
	uint8_t block_low[3];
	uint8_t device;
	uint8_t block_high[3];
	uint8_t features_high;
	uint16_t count;
	uint8_t reserved[6];
};

#define FRAME_HOST_TO_DEVICE 0x27
#define FRAME_IS_COMMAND     BIT(7)
#define DEVICE_LBA	     BIT(6)

/* A physical region descriptor (PRD). */
struct command_region {
	uint64_t address;
	uint32_t reserved;
	uint32_t size_less_one;
};

#define COMMAND_REGIONS_AT 0x80
