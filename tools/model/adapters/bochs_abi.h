/*
 * All that the plugin knows of Bochs 2.7's binary interface. Debian ships no headers for it, so
 * its C++ functions are bound by their mangled names. mk/model.mk refuses other versions.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum bochs_plugin_call {
	BOCHS_UNLOAD,
	BOCHS_LOAD,
	BOCHS_ASK_TYPE
};
#define BOCHS_OPTIONAL_PLUGIN 4
#define BOCHS_READ	      0
#define BOCHS_WRITE	      1

/* With a bridge's header, Bochs leaves BAR writes to the device instead of taking them itself. */
#define BOCHS_BRIDGE_HEADER 1

typedef bool bochs_handler(uint64_t address, unsigned size, void *data, void *parameter);

struct bochs_device;

struct bochs_device_methods {
	void (*destructors[2])(struct bochs_device *);
	void (*init)(struct bochs_device *);
	void (*reset)(struct bochs_device *);
	void (*register_state)(struct bochs_device *);
	void (*after_restore_state)(struct bochs_device *);
	void (*debug_dump)(struct bochs_device *);
	uint32_t (*config_read)(struct bochs_device *, uint8_t offset, unsigned size);
	void (*config_write)(struct bochs_device *, uint8_t offset, uint32_t value, unsigned size);
	void (*bar_changed)(struct bochs_device *);
};

struct bochs_device {
	const struct bochs_device_methods *methods;
	uint8_t rest[8192];
};

struct bochs_region {
	struct bochs_region *next;
	void *parameter;
	uint64_t first, last;
	uint16_t bitmap;
	bochs_handler *read, *write;
};

extern struct bochs_memory {
	uint8_t log_functions[0x30];
	struct bochs_region **regions; /* a list for each MiB */
} bx_mem;
extern uint8_t bx_devices[], bx_pc_system[];

int libhaswell_plugin_entry(void *plugin, uint16_t type, uint8_t call);

void bochs_construct_device(struct bochs_device *) __asm__("_ZN12logfunctionsC2Ev");
void bochs_register_device(void *plugin, uint16_t type, struct bochs_device *,
			   const char *name) __asm__("pluginRegisterDeviceDevmodel");
bool bochs_register_pci(
	void *devices, struct bochs_device *, uint8_t *function, const char *name,
	const char *description,
	uint8_t bus) __asm__("_ZN12bx_devices_c21register_pci_handlersEP15bx_pci_device_cPhPKcS4_h");
void bochs_init_config(struct bochs_device *, uint16_t vendor, uint16_t device, uint8_t revision,
		       uint32_t class, uint8_t header,
		       uint8_t pin) __asm__("_ZN15bx_pci_device_c13init_pci_confEtthjhh");

bool bochs_map(
	void *parameter, bochs_handler *read, bochs_handler *write, void *direct, uint64_t first,
	uint64_t
		last) __asm__("_ZN8BX_MEM_C22registerMemoryHandlersEPvPFbmjS0_S0_ES2_PFPhmjS0_Emm");
bool bochs_unmap(void *parameter, uint64_t first,
		 uint64_t last) __asm__("_ZN8BX_MEM_C24unregisterMemoryHandlersEPvmm");
void bochs_mapping_changed(void *system) __asm__("_ZN14bx_pc_system_c20MemoryMappingChangedEv");
uint8_t *bochs_host_address(void *cpu, uint64_t address,
			    unsigned access) __asm__("_ZN8BX_MEM_C14getHostMemAddrEP8BX_CPU_Cmj");
bool bochs_is_monitored(uint64_t address, unsigned size) __asm__("_ZN8BX_MEM_C10is_monitorEmj");
void bochs_dma_read(uint64_t address, unsigned size,
		    void *data) __asm__("_ZN8BX_MEM_C19dmaReadPhysicalPageEmjPh");
void bochs_dma_write(uint64_t address, unsigned size,
		     const void *data) __asm__("_ZN8BX_MEM_C20dmaWritePhysicalPageEmjPh");

bool bochs_interrupt(uint8_t vector, uint32_t destination, uint8_t mode, bool logical, bool level,
		     bool level_triggered) __asm__("_Z26apic_bus_deliver_interrupthjhbbb");

uint64_t bochs_time_ns(void *system) __asm__("_ZN14bx_pc_system_c9time_nsecEv");
unsigned bochs_add_timer(
	void *system, void *parameter, void (*expired)(void *), uint64_t ticks, bool periodic,
	bool active,
	const char *name) __asm__("_ZN14bx_pc_system_c20register_timer_ticksEPvPFvS0_EmbbPKc");
void bochs_start_timer(void *system, unsigned timer, uint64_t ns,
		       bool periodic) __asm__("_ZN14bx_pc_system_c19activate_timer_nsecEjmb");
