"""A machine under measurement: native Linux or Mullion, on the same emulated Haswell."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

from launcher.products import BUILD
from launcher.remote import Guest, Keys, System, configuration, linux

OUTPUT = BUILD / "bench"
INSTRUCTIONS_A_SECOND = 2_400_000_000
# Bochs charges nothing for these. Silicon does, so they are assumed, in cycles.
EXIT_CYCLES = 1200
REGISTER_READ_CYCLES = 500
TRAP_CLASSES = ("power", "tail", "pte", "other")
# Left to itself, i915 keeps the clock low under light loads, which would flatter Mullion.
FULL_CLOCK = "(cd /sys/class/drm/card0 && cat gt_RP0_freq_mhz >gt_min_freq_mhz)"

Counts = dict[str, float]


def charge_ns(counts: Counts) -> float:
    cycles = counts["exits"] * EXIT_CYCLES + counts["register reads"] * REGISTER_READ_CYCLES
    return cycles * 1e9 / INSTRUCTIONS_A_SECOND


def difference(after: Counts, before: Counts) -> Counts:
    return {name: after[name] - before[name] for name in after}


def one_step(counts: Counts, steps: float, step_ns: float) -> Counts:
    """Idle time adds a few exits to either side of a difference, so it can come out below zero."""
    step = {name: max(count, 0) / steps for name, count in counts.items()}
    return {**step, "ns": step_ns, "charged ns": step_ns + charge_ns(step)}


def gpu_guest(name: str, **keys: object) -> Keys:
    return {**linux(name), "gpu": "yes", "resolution": "none", **keys}


@dataclass
class Subject:
    system: System
    native: Guest | None

    def console(self, name: str = "a") -> AbstractContextManager[Guest]:
        return nullcontext(self.native) if self.native else self.system.console(name)

    def shell(self, command: str, name: str = "a") -> str:
        with self.console(name) as guest:
            return guest.run(command)

    def number(self, command: str, pattern: str) -> float:
        """The figure that a program prints."""
        match = re.search(pattern, self.shell(command), re.MULTILINE)
        if match is None:
            raise self.system.unexpected(f"{command!r} did not show {pattern!r}")
        return float(match[1])

    def figures(self, command: str) -> Counts:
        with self.console() as guest:
            return guest.figures(command)

    def model_counts(self) -> Counts:
        """The GPU model rewrites its report about once a second: this waits for a new one."""
        seen = {self.system.gpu_report()["time_ns"]}
        while len(seen) < 3:
            time.sleep(0.2)
            report = self.system.gpu_report()
            seen.add(report["time_ns"])
        counters = report["counters"]
        return {"ns": report["time_ns"], "register reads": counters["register_reads"],
                "vertices": counters["vertices"], "blit bytes": counters["blit_bytes"],
                "batches": sum(engine["batches"] for engine in report["engines"].values())}

    def counts(self, names: tuple[str, ...] = ("a",)) -> Counts:
        counts = self.model_counts() | dict.fromkeys(("exits", *TRAP_CLASSES), 0.0)
        for name in () if self.native else names:
            table = self.system.command(f"stats {name}")
            for group, kind, count in re.findall(r"^(exits|traps) +(.*?) +(\d+)$", table, re.M):
                counts["exits" if group == "exits" else kind] += int(count)
        return counts

    def workload(self, command: str, steps: int) -> Counts:
        """The cost of one step. A run of no steps shows what set-up adds to the counts."""
        start = self.counts()
        self.shell(f"bench {command} --steps 0")
        middle = self.counts()
        elapsed = self.figures(f"bench {command} --steps {steps}")["ns"]
        counts = difference(difference(self.counts(), middle), difference(middle, start))
        return one_step(counts, steps, elapsed / steps)


@contextmanager
def machine(label: str, hypervisor: Keys | None, *options: object,
            **vms: Keys) -> Iterator[Subject]:
    """Boots the VMs under Mullion with those options, or the first one natively if None."""
    print(f"bench: {label}", flush=True)
    folder = OUTPUT / "logs" / re.sub(r"\W+", "-", label)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    native = ("--native",) if hypervisor is None else ()
    dark = all(keys.get("resolution", "none") == "none" for keys in vms.values())
    system = System(folder, configuration(hypervisor, **vms), "--ips", INSTRUCTIONS_A_SECOND,
                    *(("--gpu", "firmware=none") if dark else ()), "--gpu", "draw=0",
                    *native, *options)
    try:
        subject = Subject(system, Guest(system, "a") if native else None)
        for name in vms:
            subject.shell("true", name)
        if native and "--no-gpu" not in options:
            subject.shell(FULL_CLOCK)
        yield subject
    finally:
        system.close()
