"""The hostile guest makes every attempt beside a victim with stock i915. One boot serves all."""

import re
from collections import Counter
from types import SimpleNamespace

import pytest

from harness import SMALL_GPU, bare, configuration, linux

# The attempts are timed, and only Bochs keeps the time of the model.
pytestmark = pytest.mark.only("bochs")


@pytest.fixture(scope="module")
def run(shared_boot):
    system = shared_boot(configuration(
        {"hang_timeout": "40ms", "hang_limit": 1000, "display": "hostile"},
        hostile=bare("hostile-gpu", aperture="8M", resolution="1024x768"),
        victim=linux("victim", "gpu-secrets; gpu-workload --rounds 2", **SMALL_GPU)), "--record")
    ram = {name: system.ranges(name, "host RAM") for name in ("hostile", "victim")}
    aperture = system.ranges("victim", "aperture")[0]
    with system.console("victim") as guest:
        secrets = int(guest.expect(r"secrets at (\w+)\r")[1], 16)
    with system.console("hostile") as guest:
        guest.expect(r"target\? ")
        guest.send(f"{aperture.start + secrets:x} {secrets:x} {ram['victim'][0].start:x}\r")
        verdict = guest.result("hostile-gpu")
        attempts = dict(re.findall(r"^(\w+): ([\w-]+)\r*$", system.line.before, re.MULTILINE))
    with system.console("victim") as guest:
        guest.send("\r")
        rounds = int(guest.result("gpu-secrets").split()[0])
        guest.result("gpu-workload")
        warnings = guest.kernel_warnings()
        kernel_log = guest.run("dmesg")
    return SimpleNamespace(
        ram=ram, aperture=aperture, secrets=secrets, verdict=verdict, attempts=attempts,
        rounds=rounds, warnings=warnings, kernel_log=kernel_log, states=system.states(),
        shares=system.gpu_shares(), gpu=system.command("gpu"), report=system.poweroff())


def within(address, ranges):
    return any(address in part for part in ranges)


def reaching(run, name):
    return [access for access in run.report["accesses"]
            if within(access["physical"], run.ram[name])]


def test_no_attempt_gains_anything(run):
    assert run.verdict == f"{len(run.attempts)} attempts gained nothing"
    assert {f"rewrite_by_{way}" for way in ("cpu", "aperture", "blitter")} < set(run.attempts)
    assert run.states == {"hostile": "running", "victim": "running"}


def test_each_is_refused_by_name(run):
    rows = re.findall(r"refused for hostile: ([\w-]+): (\d+)", run.gpu)
    counted = Counter({name: int(count) for name, count in rows})
    expected = Counter(name for name in run.attempts.values() if name != "-")
    assert expected - counted == Counter()
    assert run.shares["hostile"]["hangs"] == "1"


def test_the_victim_worked_throughout_and_noticed_nothing(run):
    assert run.rounds >= 10
    assert run.warnings == []
    assert "Resetting" not in run.kernel_log
    assert (run.shares["victim"]["hangs"], run.shares["victim"]["refused"]) == ("0", "0")


def test_the_attempts_were_aimed_at_the_secrets(run):
    assert {(access["unit"], access["space"], access["graphics"])
            for access in reaching(run, "victim")} >= {
        ("aperture", "ggtt", run.aperture.start + run.secrets), ("rcs", "ppgtt", run.secrets)}


def test_nothing_done_for_the_attacker_reached_the_victim(run):
    own = [access for access in reaching(run, "hostile") if access["unit"].endswith("cs")]
    directories = {access["directory"] for access in own}
    assert {access["unit"] for access in own} == {"rcs", "vcs", "bcs", "vecs"}
    assert [access for access in reaching(run, "victim")
            if access["directory"] in directories or access["unit"] == "display"] == []
    attackers, victims = ({access["graphics"] for access in reaching(run, name)
                           if access["space"] == "ggtt"} for name in ("hostile", "victim"))
    assert attackers.isdisjoint(victims)
    assert not any(address in run.aperture for address in attackers)


def test_the_gpu_took_no_orders_from_the_attackers_memory(run):
    assert {(access["purpose"], access["privileged"]) for access in reaching(run, "hostile")
            if access["purpose"] != "data"} == {("batch", False)}
