/*
 * Every device of one VM but its local APICs. The VM's life calls these in the order that they
 * stand here, on the boot CPU unless it says otherwise. All cope with a board that is half made.
 */
#pragma once

#include "lib/step.h"
#include "vmm/core/vm.h"

/* Sets vm->board, and adds a device with each step. */
enum step_result board_create(struct vm *vm, struct error *error);

/* Whether real hardware reaches the guest's RAM for it, which VT-d must then allow. */
bool board_does_dma(const struct vm *vm);

/* On any CPU: allows that for one chunk of RAM. False for lack of memory. */
MUST_CHECK bool board_map(struct vm *vm, size_t chunk);

/* Once the vCPUs have stopped. Repeated until it is true: no hardware is using the guest's RAM. */
bool board_quiesce(struct vm *vm);

/* On any CPU. */
void board_unmap(struct vm *vm, size_t chunk);

enum step_result board_destroy(struct vm *vm);

/* Frees what outlasts a reboot, such as volumes and what was written to module disks. */
void board_forget(struct vm *vm);

/* The rest is for a VM that is up. */
struct vi8042 *board_keyboard(struct vm *vm);
void board_press_power_button(struct vm *vm);
