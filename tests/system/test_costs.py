"""Guards the instruction counts of docs/performance.md, which Bochs repeats exactly."""

import pytest

from harness import SMALL_GPU, Guest, configuration, linux

pytestmark = pytest.mark.only("bochs")

# Each limit is the measured count with this much room, for other compilers and small changes.
ROOM = 1.15

STRING_FEATURES = "grep -o -w -e erms -e rep_good /proc/cpuinfo || true"
# The benchmark replays the commands of a frame without its buffers, so there is nothing to draw.
TIMED_GPU = ("--gpu", "firmware=none", "--gpu", "draw=0")


def measure(guest):
    return {"strings": guest.run(STRING_FEATURES),
            "short": guest.figures("bench submission --kib 4"),
            "long": guest.figures("bench submission --kib 40")}


@pytest.fixture(scope="module")
def native(shared_boot):
    system = shared_boot(configuration(a=linux("a")), "--native", *TIMED_GPU)
    results = measure(Guest(system, "a"))
    system.close()
    return results


@pytest.fixture(scope="module")
def hosted(shared_boot):
    text = configuration({"mitigations": "off"}, a=linux("a", gpu="yes", **SMALL_GPU))
    system = shared_boot(text, *TIMED_GPU)
    with system.console("a") as guest:
        results = {**measure(guest), **guest.figures("bench-exits")}
    system.poweroff()
    return results


def test_exits_are_short(hosted):
    assert 0 < hosted["cpuid"] <= 119 * ROOM
    assert 0 < hosted["register_write"] <= 352 * ROOM


def test_a_guest_copies_memory_as_it_would_natively(hosted, native):
    assert hosted["strings"] == native["strings"]


def test_a_submission_adds_little(hosted, native):
    short, long = (hosted[size]["ticks"] - native[size]["ticks"] for size in ("short", "long"))
    print(f"instructions added to a submission: {short} for 4 KiB, {long} for 40 KiB")
    assert 0 < short <= 9950 * ROOM
    assert short < long <= 39129 * ROOM
