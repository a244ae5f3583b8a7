"""What a mutation is, and how it is applied."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Stale(Exception):
    """The code has changed, and a mutation no longer applies."""


@dataclass(frozen=True)
class Edit:
    path: str
    old: str  # must occur exactly once, however it is laid out
    new: str


@dataclass(frozen=True)
class Mutation:
    check: str
    edits: list[Edit]
    harm: dict[str, str]  # for each attempt, part of what the rig must then report


def mutated_sources(mutation: Mutation) -> dict[str, str]:
    """The new text of each file that the mutation changes. The tree is left alone."""
    sources: dict[str, str] = {}
    for edit in mutation.edits:
        text = sources.get(edit.path) or (ROOT / edit.path).read_text()
        found = list(re.finditer(r"\s*".join(map(re.escape, edit.old.split())), text))
        if len(found) != 1:
            raise Stale(f"{edit.path} has {len(found)} places, not one, for {edit.old!r}; "
                        f"update the mutation of {mutation.check} in tools/mutate/")
        sources[edit.path] = text[:found[0].start()] + edit.new + text[found[0].end():]
    return sources
