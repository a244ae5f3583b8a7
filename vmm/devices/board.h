/* Every emulated device of one VM but its local APICs. */
#pragma once

#include "vmm/core/vm.h"

/* Sets vm->board. Destroy runs once the vCPUs have stopped, and copes with a failed create. */
MUST_CHECK bool board_create(struct vm *vm, struct error *error);
void board_destroy(struct vm *vm);

/* Comes first, and is repeated until it is true: no drive is using the guest's RAM. */
bool board_quiesce(struct vm *vm);

/* Frees what outlasts a reboot: volumes, and what was written to module disks. Harmless to repeat.
 */
void board_forget(struct vm *vm);

struct vi8042 *board_keyboard(struct vm *vm);

/* These two take the locks that they need themselves. */
void board_press_power_button(struct vm *vm);

/* A local APIC has finished with a level-triggered vector. */
void board_end_of_interrupt(struct vm *vm, uint8_t vector);
