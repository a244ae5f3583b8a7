"""Two Linux guests use the GPU at once. One boot serves every test here."""

from types import SimpleNamespace

import pytest

from harness import COUNTED_TIME, SMALL_GPU, configuration, linux

NAMES = ["a", "b"]
ROUNDS = 18


@pytest.fixture(scope="module")
def run(shared_boot):
    system = shared_boot(configuration(**{
        name: linux(name, f"gpu-workload --pattern {pattern} --rounds {ROUNDS}; "
                    f"gpu-contexts --pattern {pattern} --count 8", **SMALL_GPU)
        for pattern, name in enumerate(NAMES, 1)}), "--record", *COUNTED_TIME)
    guests = {}
    for name in NAMES:
        with system.console(name) as guest:
            guests[name] = SimpleNamespace(workload=guest.result("gpu-workload"),
                                           contexts=guest.result("gpu-contexts"),
                                           warnings=guest.kernel_warnings())
        guests[name].ram = system.ranges(name, "host RAM")
        guests[name].aperture = system.ranges(name, "aperture")
    return SimpleNamespace(guests=guests, states=system.states(), table=system.gpu_shares(),
                           report=system.poweroff())


def within(address, ranges):
    return any(address in part for part in ranges)


def test_every_pixel_is_right_in_both(run):
    pixels = ROUNDS * 3 * 2 * 256 * 64
    for pattern, guest in enumerate(run.guests.values(), 1):
        assert guest.workload == \
            f"pattern {pattern}, {ROUNDS} rounds on 4 engines, {pixels} pixels checked"
    assert run.states == {"a": "running", "b": "running"}


def test_neither_kernel_warns(run):
    assert {name: guest.warnings for name, guest in run.guests.items()} == {"a": [], "b": []}


def test_the_gpu_went_to_and_fro(run):
    assert sum(int(row["switches"]) for row in run.table.values()) >= 100
    assert sum(engine["directory_switches"] for engine in run.report["engines"].values()) >= 100
    for row in run.table.values():
        assert int(row["requests"]) >= ROUNDS * 7
        assert (row["hangs"], row["refused"]) == ("0", "0")


def test_a_guests_share_leads_only_to_its_own_memory(run):
    """No address of the real GGTT led to both guests, and the aperture only to the share's."""
    used = []
    for guest in run.guests.values():
        reached = [access for access in run.report["accesses"]
                   if within(access["physical"], guest.ram)]
        assert {access["unit"] for access in reached} >= {"rcs", "vcs", "bcs", "vecs", "aperture"}
        assert [access for access in reached if access["unit"] == "aperture"
                and not within(access["graphics"], guest.aperture)] == []
        used.append({access["graphics"] for access in reached if access["space"] == "ggtt"})
    assert used[0].isdisjoint(used[1])


def test_each_page_directory_serves_one_guest(run):
    first, second = ({access["directory"] for access in run.report["accesses"]
                      if access["space"] == "ppgtt" and within(access["physical"], guest.ram)}
                     for guest in run.guests.values())
    assert first and second and first.isdisjoint(second)


def test_the_gpu_takes_no_orders_from_guest_memory(run):
    """Rings, tables, context images and privileged batches are all the hypervisor's."""
    ram = [part for guest in run.guests.values() for part in guest.ram]
    trusted = [access for access in run.report["accesses"]
               if access["purpose"] in ("ring", "table", "context")
               or access["purpose"] == "batch" and access["privileged"]]
    assert {access["purpose"] for access in trusted} == {"ring", "table", "context", "batch"}
    assert [access for access in trusted if within(access["physical"], ram)] == []
