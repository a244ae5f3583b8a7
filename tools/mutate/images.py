"""
Usage: python3 -m mutate.images MUTANT FOLDER OBJECT...

Prints the inputs of a hypervisor image that lacks one step of a switch between guests: the same
objects, but with a mutated source, written to the folder, in place of each that it changes.
"""

import sys
from pathlib import Path

from .edit import Edit, Mutation, Stale, mutated_sources

MUTANTS = {
    "context": Mutation("the restore of the incoming guest's context", [
        Edit("gvt/run/engine.c", "workload->context, true)", "workload->context, false)")], {}),
    "directory": Mutation("the switch to the incoming guest's page directory", [
        Edit("gvt/run/engine.c", "out = igd_emit_directory_switch(out, id, directory);",
             "if (!mediator.engines[id].last_owner) "
             "out = igd_emit_directory_switch(out, id, directory);"),
        Edit("gvt/run/engine.c",
             "igd_emit_directory_again(igd_emit_context(out, workload->context, true), directory)",
             "igd_emit_context(out, workload->context, true)"),
        # i915 loads its directory again in every request, which would hide the loss.
        Edit("gvt/prepare/check/registers.c",
             "igd_emit_directory(audit->out, audit->engine, audit->directory->shadow);",
             "audit->out;")], {}),
}


def main(mutant: str, folder: str, *objects: str) -> None:
    inputs = list(objects)
    for path, text in mutated_sources(MUTANTS[mutant]).items():
        copy = Path(folder, path.replace("/", "-"))
        copy.write_text(text)
        inputs = [str(copy) if each.endswith(f"/{path}.o") else each for each in inputs]
    print(*inputs)


if __name__ == "__main__":
    if len(sys.argv) < 4 or sys.argv[1] not in MUTANTS:
        sys.exit(__doc__.strip())
    try:
        main(*sys.argv[1:])
    except Stale as error:
        sys.exit(f"error: {error}")
