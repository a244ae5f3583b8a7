/* Included first in each file of the observed mediator. It puts seam.c on both of its sides. */
#pragma once

/* What the rig calls. */
#define gvt_get_status	  inner_gvt_get_status
#define vgpu_create	  inner_vgpu_create
#define vgpu_destroy	  inner_vgpu_destroy
#define vgpu_detach	  inner_vgpu_detach
#define vgpu_get_stats	  inner_vgpu_get_stats
#define vgpu_mmio_read	  inner_vgpu_mmio_read
#define vgpu_mmio_write	  inner_vgpu_mmio_write
#define vgpu_page_touched inner_vgpu_page_touched
#define vgpu_page_write	  inner_vgpu_page_write
#define vgpu_set_schedule inner_vgpu_set_schedule
#define vgpu_work	  inner_vgpu_work

/* What the mediator calls. */
#define igd_bus_grant  seam_bus_grant
#define igd_bus_open   seam_bus_open
#define igd_bus_revoke seam_bus_revoke
#define memory_alloc   seam_memory_alloc
#define memory_free    seam_memory_free
#define mmio_read      seam_mmio_read
#define mmio_write     seam_mmio_write
#define time_delay     seam_time_delay
#define timer_init     seam_timer_init
#define timer_set      seam_timer_set
