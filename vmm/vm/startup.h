/* Turns the configuration that GRUB loaded into running VMs. Errors are logged, and passed over. */
#pragma once

#include "vmm/config/config.h"

/* Once the modules are known. It needs no allocator. What is missing or wrong keeps its default. */
const struct hypervisor_config *startup_read_config(void);

/* What that returned. */
const struct hypervisor_config *startup_config(void);

/* Once the GPU is set up: defines the VMs, and starts those that have autostart. */
void startup_run_vms(void);

/* What VMs are fitted to. With no GPU it is a usual one's, and starting them says what is wrong. */
struct gvt_share startup_gpu_capacity(void);
