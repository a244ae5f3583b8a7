"""Debian's own graphics stack, unmodified: natively on the GPU model, then in two guests."""

import time
from contextlib import contextmanager
from functools import cache

import pytest

from debian import (KERNELS, WORKLOADS, assert_nothing_went_wrong, boot_guests, boot_native, debian,
                    graphics_warnings, next_screen, poweroff_native, run_at_once)
from frames import GL_FRAMES, assert_guests_draw, draw_natively
from harness import COUNTED_TIME

pytestmark = pytest.mark.only("qemu")

QUICK = ["kmscube", "gem_blt"]
# glmark2 has 33 scenes, and shows two frames of each.
LEAST_FLIPS = {"kmscube": 29, "modetest": 120, "glmark2": 66}
GUESTS = dict(zip("ab", KERNELS))
SCREEN_BYTES = 1920 * 1080 * 4
REPORT_SECONDS = 60


@pytest.fixture(scope="module")
def baseline(shared_boot, tmp_path_factory):
    """For a kernel, the desktop and the frames that it draws with no hypervisor."""
    @cache
    def run(kernel):
        guest = boot_native(shared_boot, kernel, "desktop", "--screenshot",
                            tmp_path_factory.mktemp("native") / "screen.png")
        checksum, picture = guest.result("desktop"), next_screen(guest.system)
        assert len(picture.getcolors()) >= 8
        frames = draw_natively(guest, GL_FRAMES)
        assert poweroff_native(guest)["counters"]["blit_bytes"] > SCREEN_BYTES
        return {"desktop": (checksum, picture), "frames": frames}

    return run


@pytest.fixture(scope="module")
def two_guests(shared_boot, tmp_path_factory):
    system = boot_guests(shared_boot, "--screenshot", tmp_path_factory.mktemp("two") / "screen.png",
                         **{name: debian(name, kernel) for name, kernel in GUESTS.items()})
    yield system
    system.poweroff()


@pytest.fixture(scope="module")
def two_desktops(two_guests):
    """The checksum that each guest's X server gives, and the picture on the monitor."""
    run_at_once(two_guests, **dict.fromkeys(GUESTS, "xorg"))
    desktops = {}
    for name in GUESTS:
        two_guests.command(f"display {name}")
        checksum = two_guests.shell(name, "sed -n 's/^desktop: PASS //p' /tmp/xorg.log")
        desktops[name] = checksum, next_screen(two_guests)
        assert int(two_guests.find(f"stats {name}", r"bcs +requests +(\d+)")[1]) >= 20
    assert_nothing_went_wrong(two_guests)
    return desktops


@pytest.mark.parametrize("name", ["a", pytest.param("b", marks=pytest.mark.soak)])
def test_a_guest_draws_the_same_desktop_as_a_native_run(baseline, two_desktops, name):
    """The two kernels round the gamma table differently, so each has its own baseline."""
    assert two_desktops[name] == baseline(GUESTS[name])["desktop"]


def test_two_guests_draw_the_native_3d_frames(baseline, two_guests):
    assert_guests_draw(two_guests, GL_FRAMES, baseline(KERNELS[0])["frames"])
    assert_nothing_went_wrong(two_guests)


@contextmanager
def flipping(system, workload):
    """The frames must reach the monitor. The model's report lags a little behind."""
    def flips():
        return system.gpu_report()["counters"]["flips"]

    wanted = flips() + LEAST_FLIPS.get(workload, 0)
    yield
    deadline = time.monotonic() + REPORT_SECONDS
    while flips() < wanted:
        assert time.monotonic() < deadline, f"{wanted - flips()} flips are missing"
        time.sleep(0.2)


@pytest.mark.parametrize("workload", [
    name if name in QUICK else pytest.param(name, marks=pytest.mark.soak)
    for name in [*WORKLOADS, "glmark2_brief"] if name != "xorg"])
def test_in_two_guests_at_once(two_guests, workload):
    two_guests.wait_for_prompt()
    with flipping(two_guests, workload):
        run_at_once(two_guests, **dict.fromkeys(GUESTS, workload))
    assert_nothing_went_wrong(two_guests)


@pytest.fixture(scope="module", params=KERNELS)
def native(request, shared_boot):
    guest = boot_native(shared_boot, request.param)
    yield guest
    poweroff_native(guest)


@pytest.mark.soak
@pytest.mark.parametrize("workload", WORKLOADS)
def test_natively(native, workload):
    native.wait_for_shell()
    with flipping(native.system, workload):
        native.run(f"workload {workload}")
    assert graphics_warnings(native) == []
    assert not any(engine["hangs"] for engine in native.system.gpu_report()["engines"].values())


@pytest.mark.soak
@pytest.mark.parametrize("kernel", KERNELS)
def test_timestamps_natively(boot, kernel):
    guest = boot_native(boot, kernel, "", *COUNTED_TIME)
    guest.run("workload timestamps")
    poweroff_native(guest)


@pytest.mark.soak
def test_timestamps_in_guests(boot):
    """They take turns, because a guest that waits for the one processor sees its clock jump."""
    system = boot_guests(boot, *COUNTED_TIME,
                         **{name: debian(name, kernel) for name, kernel in GUESTS.items()})
    assert_nothing_went_wrong(system)
    for name in GUESTS:
        system.shell(name, "workload timestamps")
    assert_nothing_went_wrong(system)
    system.poweroff()
