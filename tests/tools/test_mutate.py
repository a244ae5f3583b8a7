"""The quick part of "make mutate": every mutation still applies, and a sample still bites."""

import subprocess

import pytest

from launcher.products import ROOT
from mutate.edit import Edit, Mutation, Stale, mutated_sources
from mutate.mutations import MUTATIONS

SAMPLE = ["store_data", "rewrite_by_blitter", "edited_context", "foreign_cursor"]


def mutate(*attempts):
    return subprocess.run(["make", "-C", ROOT, "mutate", f"ATTEMPTS={' '.join(attempts)}"],
                          capture_output=True, text=True, timeout=900)


def test_every_mutation_changes_the_code():
    for mutation in MUTATIONS:
        for path, text in mutated_sources(mutation).items():
            assert text != (ROOT / path).read_text(), mutation.check


@pytest.mark.parametrize("old", ["no such code", "return"])
def test_an_edit_needs_exactly_one_place(old):
    with pytest.raises(Stale, match="gvt/prepare/audit.c has"):
        mutated_sources(Mutation("a check", [Edit("gvt/prepare/audit.c", old, "")], {}))


def test_a_sample_of_attempts_succeed_without_their_checks():
    result = mutate(*SAMPLE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"{len(SAMPLE)} attempts succeed without their checks" in result.stdout


def test_an_unknown_attempt_is_an_error():
    result = mutate("no_such_attempt")
    assert result.returncode != 0
    assert "no_such_attempt" in result.stderr
