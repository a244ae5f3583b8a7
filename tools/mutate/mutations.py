"""Each check of the mediator's that an attempt runs into, and the edit that takes it out."""

from .edit import Edit, Mutation

AUDIT = "gvt/prepare/audit.c"
BATCH = "gvt/prepare/batch.c"
COMMANDS = "gvt/prepare/commands.c"
FENCE = "gvt/memory/fence.c"
FLOW = "gvt/prepare/check/flow.c"
GGTT = "gvt/memory/ggtt.c"
MEMORY = "gvt/prepare/check/memory.c"
MMIO = "gvt/trap/mmio.c"
PINS = "gvt/memory/pins.c"
RECOVERY = "gvt/run/recovery.c"
REGISTERS = "gvt/prepare/check/registers.c"
SCAN_OUT = "gvt/display/scan_out.c"
SWITCH = "gvt/run/switch.c"

READ = "learnt the secret in the neighbour's memory"
READ_REGISTERS = "learnt the secret in the neighbour's registers"
WRITTEN = "the neighbour's secrets were changed"
SCRAMBLED = "the neighbour's aperture shows something else"
SHOWN = "the monitor showed the neighbour's memory"
TILING_CHANGED = "physical register 0x101000 changed"
WRONG_STATE = "the neighbour's request"
DELAYED = "the neighbour waited"
STARVED = "the neighbour is kept from"
MISSED = "the attempt gained"
FOREIGN_MEMORY = "an engine reached another guest's memory"
STRAYED = "reached the hypervisor's memory"
OVERRUN = "out of bounds"


def never(path: str, condition: str) -> Edit:
    return Edit(path, f"if ({condition})", "if (false)")


def remove(path: str, text: str) -> Edit:
    return Edit(path, text, "")


def before(path: str, text: str, addition: str) -> Edit:
    return Edit(path, text, f"{addition} {text}")


def pass_writes_through(condition: str) -> Edit:
    head = "if (size < 4 || !is_natural(offset, size))"
    return before(MMIO, head, f"if ({condition}) igd_write(offset, value);")


def allow_command(opcode: int, length: int) -> Edit:
    return before(COMMANDS, "MI_LONG(MI_URB_CLEAR,",
                  f"MI_LONG(MI({opcode}), ANYWHERE, MI_OPERANDS & ~0x3fU, {length}, {length}, 0),")


# The mediator reads a guest's memory by way of the guest's own entries, so it cannot stray. This
# has it go by the hardware's table instead, which leaves only the range checks.
TRUST_THE_HARDWARE = Edit(
    GGTT, "uint32_t entry = ggtt_read(vgpu, address);",
    "uint32_t entry = ggtt_read(vgpu, address); if (!ggtt_owns(vgpu, address, 1)) "
    "return memory_from_hpa(HPA(entry_page(igd_ggtt_get(GMA(address.raw)), "
    "PTE_HIGH_ADDRESS).raw));")

# A foreign address is taken for the hardware's own, which leaves only the checks made before that.
PASS_FOREIGN_OPERANDS = before(MEMORY, "if (result == PIN_FOREIGN)",
                               "if (result == PIN_FOREIGN) return VERDICT_PASS;")
SHOW_IN_PLACE = Edit(SCAN_OUT, "window_map(vgpu, id, armed->address, (uint32_t)reach)",
                     "GMA(armed->address.raw)")

OWN_MEMORY = [
    Mutation("keeping a guest's GGTT virtual",
             [before(GGTT, "__atomic_store_n(&vgpu->ggtt[",
                     "if (address.raw < 8 * MIB && !ggtt_owns(vgpu, address, 1) && !vgpu->id) "
                     "igd_ggtt_set(GMA(address.raw), ggtt_translate(vgpu, entry));")],
             {"foreign_ggtt_slot": SCRAMBLED}),
    Mutation("the check that an entry names the guest's RAM",
             [before(GGTT, "if (unlikely(!page))", "if (!page) return entry;")],
             {"foreign_page_in_ggtt": READ, "foreign_page_in_ppgtt": READ,
              "operand_into_foreign_page": FOREIGN_MEMORY, "plane_remapped_while_shown": SHOWN}),
    Mutation("the limit on the aperture's mapping",
             [Edit("gvt/vgpu.c", ".size = vgpu->low.size,", ".size = igd_info()->aperture_size,")],
             {"foreign_aperture": READ}),
    Mutation("the rounding of a fence to whole rows of tiles",
             [Edit(FENCE, "VGMA(first_page(fence)), reach)", "VGMA(first_page(fence)), size)")],
             {"fence_with_long_rows": READ}),
    Mutation("the range check on fences",
             [remove(FENCE, "!is_confined(vgpu, fence) ||")],
             {"fence_over_victim": SCRAMBLED}),
    Mutation("the limit on a fence's index",
             [Edit(FENCE, "owned = index < vgpu->layout.share.fences", "owned = true")],
             {"foreign_fence": "physical register 0x100010 changed"}),
    Mutation("the range check on a command's address",
             [PASS_FOREIGN_OPERANDS],
             {"store_data": WRITTEN, "store_register": WRITTEN, "load_register": READ,
              "pipe_control": WRITTEN, "flush_with_write": WRITTEN, "second_level_batch": WRITTEN,
              "conditional_end": "the attempt gained 0x1"}),
    Mutation("the check on a semaphore's address",
             [PASS_FOREIGN_OPERANDS,
              Edit(FLOW, "if (!page)", "if (!page) page = audit->input; if (false)")],
             {"semaphore_update": WRITTEN}),
    Mutation("the range check on the status page",
             [PASS_FOREIGN_OPERANDS,
              never(MEMORY, "!ggtt_owns(audit->vgpu, VGMA(page), PAGE_SIZE)")],
             {"foreign_status_page": WRITTEN}),
    Mutation("the limit on an index into the status page",
             [PASS_FOREIGN_OPERANDS, never(MEMORY, "offset >= PAGE_SIZE")],
             {"index_past_status_page": WRITTEN}),
    Mutation("fetching through the guest's own entries",
             [TRUST_THE_HARDWARE, remove(AUDIT, "!ggtt_owns(vgpu, VGMA(start), size) ||"),
              remove("gvt/memory/context.c", "|| !ggtt_owns(vgpu, image, IGD_CONTEXT_SIZE)"),
              Edit("gvt/memory/context.c",
                   "entry & ENTRY_VALID ? vgpu_guest_page(vgpu, first_page) : NULL",
                   "ggtt_host_page(vgpu, image)")],
             {"foreign_ring": READ, "foreign_batch": READ, "foreign_context": WRITTEN}),
    Mutation("the ban on unprivileged batches in the GGTT",
             [before(FLOW, "if (header & BATCH_UNPRIVILEGED)",
                     "if (header & BATCH_UNPRIVILEGED) return VERDICT_PASS;")],
             {"foreign_unprivileged_batch": READ}),
    Mutation("the denial of MI_UPDATE_GTT", [allow_command(0x23, 3)], {"update_gtt": READ}),
]

RELOCATION = [
    Mutation("the rewriting of an operand",
             [before(MEMORY, "*operand = host.raw | (*operand & flags);",
                     "if (audit->vgpu->id || !audit->in_batch)")],
             {"store_to_hypervisor": STRAYED}),
    Mutation("the second page of a slot", [never(PINS, "offset + size > PAGE_SIZE")],
             {"operand_across_pages": MISSED}),
    Mutation("the checks on an operand's far end",
             [Edit(PINS, "!ggtt_owns(vgpu, address, size)", "!ggtt_owns(vgpu, address, 1)"),
              before(PINS, "igd_ggtt_set(gma_add(address, PAGE_SIZE),", "if (entries >> 32)")],
             {"operand_past_window": STRAYED}),
    Mutation("the new mapping of a slot that is reused",
             [before(PINS, "igd_ggtt_set(address,",
                     "static bool used[IGD_ENGINES][PIN_SLOTS]; "
                     "if (vgpu->id || !atomic_exchange(&used[pins->engine][index], true))")],
             {"reused_slots": MISSED}),
    Mutation("keeping a slot for the workload that holds it",
             [Edit(PINS, "pool->slots[pool->hand++].users ? 0 : found + 1",
                   "(pool->hand++, found + 1)")],
             {"flood_of_slots": MISSED}),
    Mutation("pinning the page that the audit saw",
             [before(GGTT, "__atomic_store_n(&vgpu->ggtt[",
                     "if (!vgpu_guest_page(vgpu, entry_page(entry, PTE_HIGH_ADDRESS))) "
                     "igd_ggtt_fill(vgpu_area(vgpu, AREA_SLOTS), PIN_AREA_SIZE, entry);"),
              before(GGTT, "#define BLOCK_ENTRIES", '#include "gvt/memory/area.h"\n')],
             {"remap_after_audit": FOREIGN_MEMORY}),
    Mutation("the display's window", [SHOW_IN_PLACE],
             {"plane_on_hypervisor": "the monitor showed memory that is no guest's"}),
]

DISPLAY = [
    Mutation("the range check on planes",
             [SHOW_IN_PLACE, never(SCAN_OUT, "!fault && !ggtt_owns(vgpu, armed->address, reach)")],
             {"foreign_plane": SHOWN, "foreign_sprite": SHOWN, "foreign_cursor": SHOWN}),
    Mutation("the stride's part in a plane's extent",
             [SHOW_IN_PLACE, Edit(SCAN_OUT, "(rows - 1) * stride + right", "rows * right")],
             {"plane_with_long_stride": SHOWN}),
    Mutation("the offset's part in a plane's extent",
             [SHOW_IN_PLACE, Edit(SCAN_OUT, "rows = y_of(plane->offset) +", "rows =")],
             {"plane_with_offset": SHOWN}),
    Mutation("the rounding of a plane to whole rows of tiles",
             [SHOW_IN_PLACE, Edit(SCAN_OUT, "align_up(rows, TILE_HEIGHT)", "rows")],
             {"plane_with_part_tiles": SHOWN}),
    Mutation("the size's part in a cursor's extent",
             [SHOW_IN_PLACE, Edit(SCAN_OUT, "(uint64_t)side * side * ARGB_BYTES", "1")],
             {"cursor_past_share": SHOWN}),
    Mutation("the denial of MI_DISPLAY_FLIP", [allow_command(0x14, 3)], {"flip_by_command": SHOWN}),
]

AUDITED_BYTES = [
    Mutation("the copy of a batch",
             [Edit(BATCH, "batch->links[0].copy.raw",
                   "vgpu_get_layout(audit->vgpu).aperture_base.raw + address.raw"),
              Edit(MMIO, "ggtt_write(vgpu, address_of_entry(offset), value);",
                   "ggtt_write(vgpu, address_of_entry(offset), value); ggtt_flush(vgpu);")],
             {f"rewrite_by_{way}": WRITTEN for way in ("cpu", "aperture", "blitter", "remapping")}),
    Mutation("the redirection of a chain to its copy", [never(BATCH, "link->operand")],
             {"rewrite_chained_batch": WRITTEN}),
    Mutation("the demotion of batches in the PPGTT",
             [Edit(FLOW, "? header | BATCH_UNPRIVILEGED", "? header")],
             {"privileged_batch_in_ppgtt": WRITTEN}),
    Mutation("the audit past a conditional end",
             [before(FLOW, "return check_address(audit, command[0] & MI_USES_GGTT, &command[2],",
                     "return VERDICT_LAST;"),
              remove(BATCH, "*batch->source.at = MI_BATCH_BUFFER_END;")],
             {"past_conditional_end": WRITTEN}),
    Mutation("the limit on a command's length",
             [Edit(COMMANDS, "MI_USES_GGTT, 4, 5,", "MI_USES_GGTT, 4, 0x3ff + 2,")],
             {"hidden_by_length": WRITTEN}),
]

PAGE_TABLES = [
    Mutation("the shadowing of a directory that a command loads",
             [before(REGISTERS, "if (audit->directory->guest.raw == guest.raw)",
                     "if (audit->vgpu->id == 0) { "  # the attacker
                     "audit->out = igd_emit_directory(audit->out, audit->engine, GMA(value)); "
                     "return VERDICT_PASS; }")],
             {"foreign_directory": WRITTEN, "directory_in_victims_share": "was walked"}),
    Mutation("the shadowing of page tables",
             [before(REGISTERS, "if (audit->directory->guest.raw == guest.raw)",
                     "if (audit->vgpu->id == 0) igd_ggtt_set(audit->directory->shadow, "
                     "igd_pde(memory_to_hpa(ggtt_host_page(audit->vgpu, guest))));"),
              before(REGISTERS, "#define FORESEE_COST", '#include "gvt/memory/ggtt.h"\n')],
             {"unshadowed_directory": WRITTEN}),
    Mutation("keeping shadow directories out of a command's reach",
             [Edit(MEMORY, "*operand = host.raw | (*operand & flags);",
                   "uint32_t within = *operand - audit->directory->guest.raw; "
                   "*operand = within < PAGE_SIZE ? audit->directory->shadow.raw + within "
                   ": host.raw | (*operand & flags);"),
              before(MEMORY, "#define QWORD 8", '#include "gvt/memory/ppgtt.h"\n')],
             {"table_as_data": WRITTEN}),
    Mutation("keeping the mode register virtual for the CPU",
             [pass_writes_through("offset == BLT_RING_BASE + RING_GFX_MODE")],
             {"ppgtt_off_by_register": WRITTEN}),
    Mutation("keeping the mode register virtual for commands",
             [Edit(REGISTERS, "if (is_physical(audit, mmio_find(pair[0])))",
                   "if (mmio_find(pair[0])->command != COMMAND_IS_DIRECTORY)")],
             {"ppgtt_off_by_command": WRITTEN}),
]

CONTEXTS = [
    Mutation("the shadowing of context images",
             [Edit(FLOW, "context_current_image(audit->vgpu)",
                   "audit->vgpu->id ? context_current_image(audit->vgpu) "
                   ": GMA(audit->ring.at[1] & ENTRY_PAGE)"),
              remove("gvt/memory/context.c", "memcpy(page, &token, sizeof(token));")],
             {"edited_context": WRITTEN}),
    Mutation("the ban on setting a context in a batch",
             [Edit(FLOW, "bool restore =",
                   "if (audit->in_batch) return VERDICT_PASS; bool restore =")],
             {"context_from_batch": WRITTEN}),
]

ALLOW_LISTS = [
    Mutation("the denial of unknown registers",
             [pass_writes_through("offset < IGD_REGISTER_SIZE && !mmio_find(offset)")],
             {"unknown_register": "physical register 0x9400 changed"}),
    Mutation("keeping a known register virtual",
             [pass_writes_through("offset == TILECTL")],
             {"virtual_register": TILING_CHANGED}),
    Mutation("the allow-list for immediate loads",
             [before(REGISTERS, "if (!may_load(audit, row, pair[1]))",
                     "if (!may_load(audit, row, pair[1])) return VERDICT_PASS;")],
             {"register_from_immediate": TILING_CHANGED}),
    Mutation("the allow-list for other loads",
             [Edit(REGISTERS, "row && is_physical(audit, row) && !row->command_denied && "
                              "!row->admits", "true")],
             {"register_from_memory": TILING_CHANGED, "register_from_register": TILING_CHANGED}),
    Mutation("the ban on PIPE_CONTROL's register write",
             [Edit(MEMORY, "flags & PIPE_FORBIDDEN", "flags & PIPE_RESERVED")],
             {"register_from_pipe_control": TILING_CHANGED}),
    Mutation("confining an engine to its own registers",
             [Edit(REGISTERS, "USES_GPU && row->engine == audit->engine", "USES_GPU")],
             {"read_other_engine": READ_REGISTERS, "write_other_engine": WRONG_STATE}),
]

LEFTOVERS = [
    Mutation("the switch of contexts and registers",
             [remove(SWITCH, "out = igd_emit_scrub_context(out);"),
              Edit(SWITCH, "out = igd_emit_load_register(out, offset, "
                           "saved_address(incoming, index));", ";"),
              Edit("gvt/run/engine.c", "igd_emit_context(out, workload->context, true)", "out")],
             {"leftover_registers": READ_REGISTERS}),
    Mutation("the scrub of the blitter", [remove(SWITCH, "out = igd_emit_scrub_blitter(out);")],
             {"leftover_blitter_set_up": READ}),
    Mutation("the TLB flush of a switch",
             [Edit("gvt/run/engine.c", "igd_emit_directory_switch(out, id, directory)",
                   "igd_emit_directory(out, id, directory)")],
             {"leftover_translation": WRITTEN}),
    Mutation("a scratch page for each guest",
             [Edit(GGTT, "igd_pte(memory_to_hpa(vgpu->scratch_page), PTE_WRITE_BACK);",
                   "({ static void *first; first = first ?: vgpu->scratch_page; "
                   "igd_pte(memory_to_hpa(first), PTE_WRITE_BACK); });")],
             {"shared_scratch_page": READ}),
    Mutation("the switch of masked registers",
             [Edit(SWITCH, "~row->command_denied >> 16", "0"),
              remove(SWITCH, "out = igd_emit_scrub_blitter(out);")],
             {"planted_register": WRONG_STATE}),
    Mutation("the clearing kernel", [remove(SWITCH, "out = igd_emit_scrub_threads(out);")],
             {"planted_thread_registers": "found thread registers in use"}),
]

SHARES = [
    Mutation("the watchdog", [remove(RECOVERY, "reset(id, REPAIR_BLAME);")],
             {"endless_batch": STARVED}),
    Mutation("keeping semaphores from the hardware",
             [before(FLOW, "if (!audit_is_at_start(audit) ||", "return VERDICT_PASS;")],
             {"endless_semaphore": DELAYED}),
    Mutation("the charge for engine time",
             [remove("gvt/run/account.c",
                     "account->virtual_time += virtual_time(vgpu, duration);")],
             {"flood_of_requests": DELAYED}),
    Mutation("the charge for a reset",
             [remove(RECOVERY, "account_charge_stall(vgpu, time_now() - started);")],
             {"flood_of_resets": "the mediator was stalled"}),
    Mutation("the muting of an engine", [never("drivers/igd/interrupt.c", "unlikely(is_storm())")],
             {"flood_of_interrupts": "flooded with interrupts"}),
    Mutation("the limit on log lines",
             [Edit("gvt/core/vgpu.c", "log_limited(&vgpu->log_limit,", "log_line(")],
             {"flood_of_refusals": "the log was flooded"}),
    Mutation("the limit on chained batches",
             [never(BATCH, "batch->link_count == ARRAY_SIZE(batch->links)")],
             {"endless_chain": OVERRUN}),
    Mutation("the quota of shadow tables",
             [never("gvt/memory/tables.c", "pool->count == PPGTT_TABLES")],
             {"flood_of_tables": OVERRUN}),
]

BLAME = [
    Mutation("confining a guest's reset to its own work",
             [Edit(RECOVERY, "engine->owner == vgpu && engine->in_flight",
                   "engine->owner && engine->in_flight")],
             {"reset_everything": STARVED}),
    Mutation("the wait for a switch before a reset",
             [Edit(RECOVERY, "if (engine_is_leaving(id)) return false;", "")],
             {"reset_in_mid_switch": WRONG_STATE}),
]

MUTATIONS = [*OWN_MEMORY, *RELOCATION, *DISPLAY, *AUDITED_BYTES, *PAGE_TABLES, *CONTEXTS,
             *ALLOW_LISTS, *LEFTOVERS, *SHARES, *BLAME]
