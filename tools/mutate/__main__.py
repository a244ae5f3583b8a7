"""
Usage: python3 -m mutate ARCHIVE [ATTEMPT]...

Shows that each of the hostile guest's attempts is real. The check that stops it is taken out of a
scratch copy of one or two files, which are linked ahead of an archive of everything else. The
attempt must then do the expected harm, and the mutation without the attempt must not.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from .edit import ROOT, Mutation, Stale, mutated_sources
from .mutations import MUTATIONS

COMPILE = ["gcc", "-std=gnu11", "-O1", "-w", "-fsanitize=bounds", "-fno-sanitize-recover=all",
           f"-I{ROOT}"]
PATIENCE_SECONDS = 300


def build(folder: Path, sources: dict[str, str], archive: str) -> Path:
    copies = [folder / path.replace("/", "-") for path in sources]
    for copy, text in zip(copies, sources.values()):
        copy.write_text(text)
    program = folder / "hostile"
    subprocess.run([*COMPILE, *map(str, copies), archive, "-lcmocka", "-lm", "-o", program],
                   check=True)
    return program


def output_of(program: Path, argument: str) -> str:
    return subprocess.run([program, argument], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, timeout=PATIENCE_SECONDS).stdout


def check(mutation: Mutation, attempts: list[str], folder: Path, archive: str) -> list[str]:
    """Returns the attempts that were not shown to succeed."""
    program = build(folder, mutated_sources(mutation), archive)
    unprovoked = output_of(program, "nothing")
    failed = []
    for attempt in attempts:
        expected = mutation.harm[attempt]
        harm = output_of(program, attempt)
        shown = expected in harm and expected not in unprovoked
        print(f"{'ok' if shown else 'FAILED':6} {attempt}, without {mutation.check}: {expected}",
              flush=True)
        if not shown:
            print(f"with the attempt:\n{harm}without it:\n{unprovoked}")
            failed.append(attempt)
    return failed


def main(archive: str, *chosen: str) -> str | None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        known = output_of(build(folder, {}, archive), "--list").split()
        covered = {attempt for mutation in MUTATIONS for attempt in mutation.harm}
        if odd := (covered ^ set(known)) | (set(chosen) - covered):
            return f"error: not both an attempt and in a mutation: {', '.join(sorted(odd))}"
        failed = []
        for mutation in MUTATIONS:
            if attempts := [name for name in mutation.harm if name in (chosen or known)]:
                failed += check(mutation, attempts, folder, archive)
    if failed:
        return f"error: not shown to succeed: {', '.join(failed)}"
    print(f"{len(chosen or known)} attempts succeed without their checks")
    return None


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__.strip())
    except (Stale, subprocess.SubprocessError) as error:
        sys.exit(f"error: {error}")
