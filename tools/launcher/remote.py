"""Drives a whole machine over its serial line, through tools/mullion, as a person would."""

import itertools
import json
import os
import re
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pexpect

from .products import BUILD, ROOT

GUEST = BUILD / "guest"
PROMPT = "mullion> "
DETACH = "\x1d"
# In seconds. Only a hang reaches this, however busy the host is.
PATIENCE = int(os.environ.get("MULLION_TEST_PATIENCE", 600))
SHELL_RETRY_SECONDS = 10

LOG_LINE = re.compile(r"\[ *\d+\.\d+\] ")
ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# What Linux says when the host that runs the emulator has kept it waiting.
HOST_STALL = re.compile("Long readout interval|hrtimer: interrupt took|Atomic update failure")
# A record of /dev/kmsg begins with its level, number, time and flag.
KERNEL_WARNING = re.compile(r"^[0-4],\d+,\d+,-[^;\n]*;(.*)$", re.MULTILINE)
MOST_KERNEL_RECORDS = 100000
serial_numbers = itertools.count(1000)

Keys = Mapping[str, object]


class Unexpected(Exception):
    """The machine did not do what was asked of it."""


def warnings_among(records: str) -> list[str]:
    """
    The lines of the warnings in text from /dev/kmsg. When another CPU prints in the middle of a
    line, Linux stores the rest as a warning with the flag "c". Only the start has the true level.
    """
    return [line.strip() for text in KERNEL_WARNING.findall(records)
            for line in text.split("\\x0a")]


def linux(name: str, run: str = "", build: str = "", image: str = "vmlinuz", options: str = "",
          **keys: object) -> Keys:
    """
    The keys of a Linux VM that runs a command and then gives a shell.
    build is "" for the slim kernel, or "debian-6.1" or "debian-6.12".
    """
    cmdline = f"console=ttyS0,115200 quiet panic=-1 name={name} {options} -- {run}".strip()
    return {"kernel": GUEST / build / image, "initrd": GUEST / build / "initrd.img",
            "cmdline": cmdline, "memory": "256M" if build else "96M", **keys}


def bare(program: str, cmdline: str = "", **keys: object) -> Keys:
    """The keys of a VM that runs one of guest/bare/."""
    return {"kernel": GUEST / "bare" / program, "cmdline": f'"{cmdline}"', "memory": "8M", **keys}


def configuration(hypervisor: Keys | None = None, **vms: Keys) -> str:
    """The text of a configuration file, from the keys of each section."""
    sections = {"hypervisor": hypervisor} if hypervisor else {}
    sections.update({f"vm {name}": keys for name, keys in vms.items()})
    return "".join(f"[{title}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                   for title, keys in sections.items())


def as_shown(text: str) -> list[str]:
    """The lines that a terminal would show."""
    return [line.rstrip("\r").rpartition("\r")[2] for line in ESCAPE.sub("", text).split("\n")]


class System:
    """A running launcher. Its folder keeps serial.log, and the emulator's and model's logs."""

    def __init__(self, folder: Path, text: str | bytes | None, *options: object,
                 launcher: Path = ROOT / "tools/mullion") -> None:
        """With no text of a configuration, the launcher boots its demo."""
        self.folder = folder
        self.on_wall_clock = "qemu" in options and "--ips" not in options
        arguments = ["run", "--keep", folder, *options]
        if text is not None:
            path = folder / "mullion.conf"
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
            arguments.insert(1, path)
        self.line = pexpect.spawn(str(launcher), [str(word) for word in arguments],
                                  env={**os.environ, "MULLION_NO_BUILD": "1"}, timeout=PATIENCE,
                                  encoding="utf-8", codec_errors="replace", maxread=65536)
        self.line.delaybeforesend = None
        self.line.logfile_read = open(folder / "serial.log", "w", newline="")
        self._prompted = False

    def close(self) -> None:
        if self.line.isalive():
            self.line.kill(signal.SIGTERM)
            self.line.expect([pexpect.EOF, pexpect.TIMEOUT], timeout=30)
        self.line.close(force=True)
        self.line.logfile_read.close()
        (self.folder / "boot.img").unlink(missing_ok=True)

    def cut_power(self) -> None:
        """Kills the emulator outright, and returns once it has gone."""
        launcher = self.line.pid
        [emulator] = Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split()
        os.kill(int(emulator), signal.SIGKILL)
        self.wait_for_exit()

    def transcript(self) -> str:
        """Everything read from the line so far."""
        return (self.folder / "serial.log").read_text()

    def unexpected(self, what: str) -> Unexpected:
        return Unexpected(f"{what}; {self.folder}/serial.log ends:\n{self.transcript()[-3000:]}")

    def send(self, text: str) -> None:
        self.line.send(text)

    def appears(self, pattern: str, seconds: float) -> bool:
        return bool(self.line.expect([pattern, pexpect.TIMEOUT], timeout=seconds) == 0)

    def expect(self, pattern: str) -> re.Match[str]:
        """Reads up to a regular expression."""
        outcome = self.line.expect([pattern, pexpect.EOF, pexpect.TIMEOUT])
        if outcome != 0:
            cause = "the machine ended" if outcome == 1 else "time ran out"
            raise self.unexpected(f"{cause} before {pattern!r}")
        match: re.Match[str] = self.line.match
        return match

    def wait_for_prompt(self) -> None:
        if not self._prompted:
            self.expect(PROMPT)
            self._prompted = True

    def command(self, text: str, may_fail: bool = False) -> str:
        """Runs a console command, and returns its output without log lines that fell into it."""
        self._type(text)
        self.expect(PROMPT)
        lines = as_shown(self.line.before)[:-1]
        if text != "log":
            lines = [line for line in lines if not LOG_LINE.match(line)]
        if not may_fail and any(line.startswith("error: ") for line in lines):
            raise self.unexpected(f"{text!r} failed")
        return "\n".join(lines)

    def _type(self, text: str) -> None:
        self.wait_for_prompt()
        self.send(text + "\r")
        # A log line may interrupt the echo, but the console then draws the whole line again.
        self.expect(re.escape(text) + r"\r*\n")

    def find(self, command: str, pattern: str) -> re.Match[str]:
        """Searches the lines of a command's output."""
        match = re.search(pattern, self.command(command), re.MULTILINE)
        if match is None:
            raise self.unexpected(f"{command!r} did not show {pattern!r}")
        return match

    def states(self) -> dict[str, str]:
        return dict(re.findall(r"^(\S+) +(running|paused|stopped|crashed)\b", self.command("list"),
                               re.MULTILINE))

    def free_pages(self) -> int:
        return int(self.find("info", r"^free memory .*\((\d+) pages\)")[1])

    def gpu_shares(self) -> dict[str, dict[str, str]]:
        """The gpu command's table of guests, as {name: {column: text}}."""
        table = self.command("gpu").partition("\nNAME")[2].splitlines()
        return {row.split()[0]: dict(zip(table[0].lower().split(), row.split()[1:]))
                for row in table[1:] if not row.startswith("refused for ")}

    def ranges(self, name: str, kind: str) -> list[range]:
        """A guest's "host RAM", "aperture" or "graphics memory"."""
        rows = re.findall(rf"^{kind} +(\w+)-(\w+)", self.command(f"stats {name}"), re.MULTILINE)
        return [range(int(first, 16), int(last, 16) + 1) for first, last in rows]

    def wait_for_state(self, name: str, state: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while (found := self.states()[name]) != state:
            if found == "crashed" or time.monotonic() > deadline:
                raise self.unexpected(f"{name} is {found}, not {state}")
            time.sleep(0.2)

    @contextmanager
    def console(self, name: str) -> Iterator["Guest"]:
        """Attaches to a guest. What it printed lately is replayed first."""
        self._type(f"console {name}")
        try:
            yield Guest(self, name)
        except (AssertionError, Unexpected):
            # Whoever uses this machine next expects to be at the prompt.
            self.send(DETACH)
            raise
        self.send(DETACH)
        self.expect(PROMPT)

    def shell(self, name: str, command: str) -> str:
        """Runs a command in a Linux guest's shell, and returns its output."""
        with self.console(name) as guest:
            return guest.run(command)

    def wait_for_exit(self) -> int | None:
        """Returns the launcher's exit status, or None if a signal killed it."""
        self.line.expect(pexpect.EOF)
        status: int | None = self.line.wait()
        return status

    def poweroff(self) -> Any:
        """Ends the run, and returns the GPU model's report."""
        self.wait_for_prompt()
        self.send("poweroff\r")
        if self.wait_for_exit() != 0:
            raise self.unexpected("the launcher failed")
        return self.gpu_report()

    def gpu_report(self) -> Any:
        """The model's report, in which no rule may be broken, or None without a GPU."""
        path = self.folder / "gpu.json"
        if not path.exists():
            return None
        report = json.loads(path.read_text())
        if report["broken_total"]:
            raise Unexpected("\n".join(["the GPU model saw broken rules:", *report["messages"]]))
        return report


class Guest:
    """A guest that has the serial line: an attached one, or the one of a native run."""

    def __init__(self, system: System, name: str) -> None:
        self.system = system
        self.name = name
        self.send = system.send
        self.expect = system.expect
        self._ready = False

    def _expect_alive(self, pattern: str) -> re.Match[str]:
        match = self.expect(f"{pattern}|Kernel panic")
        if match[0] == "Kernel panic":
            raise self.system.unexpected(f"{self.name}'s kernel panicked")
        return match

    def result(self, program: str) -> str:
        """Waits for a guest program to pass, and returns the rest of its line."""
        match = self._expect_alive(rf"{program}: (PASS|FAIL) ([^\r\n]*)\r*\n")
        if match[1] != "PASS":
            raise self.system.unexpected(match[0].strip())
        return match[2]

    def wait_for_shell(self) -> None:
        if self._ready:
            return
        self.expect(f"{self.name}# ")
        # That prompt may be a replayed one, so ask until the shell itself answers.
        for _ in range(PATIENCE // SHELL_RETRY_SECONDS):
            number = next(serial_numbers)
            self.send(f"echo ready-{number} | tr a-z A-Z\r")
            if self.system.appears(rf"READY-{number}\r*\n", SHELL_RETRY_SECONDS):
                self._ready = True
                return
        raise self.system.unexpected(f"{self.name}'s shell does not answer")

    def run(self, command: str) -> str:
        """Runs a shell command, which must succeed, and returns its output."""
        self.wait_for_shell()
        number = next(serial_numbers)
        self.send(f"echo begin-$(({number})); {{ {command}\r}}; echo end-$(({number}))=$?\r")
        self.expect(rf"begin-{number}\r*\n")
        status = self._expect_alive(rf"end-{number}=(\d+)\r*\n")[1]
        if status != "0":
            raise self.system.unexpected(f"{command!r} ended with status {status}")
        return "\n".join(as_shown(self.system.line.before)).strip()

    def figures(self, command: str) -> dict[str, float]:
        """Runs a guest program, and returns the NAME=NUMBER pairs that it reports."""
        pairs = re.findall(r"(\w+)=(\d+)", self.run(command).rpartition("PASS")[2])
        return {key: int(value) for key, value in pairs}

    def kernel_warnings(self) -> list[str]:
        """The kernel's messages of warning level and worse, less any that measure the host."""
        # /dev/kmsg has no end, so it is read up to a record of our own.
        mark = f"read-to-{next(serial_numbers)}"
        records = self.run(f"echo '<7>{mark}' >/dev/kmsg && "
                           f"grep -a -m1 -B{MOST_KERNEL_RECORDS} {mark} /dev/kmsg | "
                           f"grep -a -e '^[0-4],' -e {mark}")
        if mark not in records:
            raise self.system.unexpected(f"{self.name}'s kernel log could not be read to its end")
        return [line for line in warnings_among(records)
                if not (self.system.on_wall_clock and HOST_STALL.search(line))]
