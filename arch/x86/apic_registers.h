/* The local APIC's registers, for the real one and for guests' emulated ones. */
#pragma once

#include "lib/base.h"

#define APIC_BASE_BOOT_CPU BIT(8)
#define APIC_BASE_X2APIC   BIT(10)
#define APIC_BASE_ENABLE   BIT(11)

/* Each is 16 bytes from the last in memory, and one MSR from the last in x2APIC mode. */
#define APIC_REGISTER_STRIDE 16

enum apic_register {
	APIC_ID = 0x02,
	APIC_VERSION = 0x03,
	APIC_TASK_PRIORITY = 0x08,
	APIC_PROCESSOR_PRIORITY = 0x0a,
	APIC_END_OF_INTERRUPT = 0x0b,
	APIC_LOGICAL_ID = 0x0d,
	APIC_LOGICAL_FORMAT = 0x0e,
	APIC_SPURIOUS = 0x0f,
	APIC_IN_SERVICE = 0x10,
	APIC_TRIGGER_MODE = 0x18,
	APIC_REQUESTED = 0x20,
	APIC_ERRORS = 0x28,
	APIC_COMMAND = 0x30,
	APIC_COMMAND_HIGH = 0x31,
	APIC_LVT_TIMER = 0x32,
	APIC_LVT_THERMAL = 0x33,
	APIC_LVT_COUNTERS = 0x34,
	APIC_LVT_LINE0 = 0x35,
	APIC_LVT_LINE1 = 0x36,
	APIC_LVT_ERROR = 0x37,
	APIC_TIMER_INITIAL = 0x38,
	APIC_TIMER_CURRENT = 0x39,
	APIC_TIMER_DIVIDE = 0x3e,
	APIC_SELF_INTERRUPT = 0x3f,
	APIC_REGISTER_COUNT,
};

#define APIC_SPURIOUS_ENABLE BIT(8)

/* Fields that the command register, the local vector table and MSI data have in common. */
#define APIC_VECTOR	     0xffU
#define APIC_DELIVERY	     0x700U
#define APIC_DELIVER_FIXED   0x000U
#define APIC_DELIVER_LOWEST  0x100U
#define APIC_DELIVER_NMI     0x400U
#define APIC_DELIVER_INIT    0x500U
#define APIC_DELIVER_STARTUP 0x600U
#define APIC_DELIVER_EXTINT  0x700U
#define APIC_LOGICAL	     BIT(11)
#define APIC_BUSY	     BIT(12)
#define APIC_ACTIVE_LOW	     BIT(13)
#define APIC_ASSERT	     BIT(14)
#define APIC_LEVEL	     BIT(15)
#define APIC_MASKED	     BIT(16)

#define APIC_TARGET	   (3U << 18)
#define APIC_TARGET_SELF   (1U << 18)
#define APIC_TARGET_ALL	   (2U << 18)
#define APIC_TARGET_OTHERS (3U << 18)

#define APIC_TIMER_PERIODIC BIT(17)
#define APIC_TIMER_DEADLINE BIT(18)
#define APIC_DIVIDE_BY_1    0xbU
