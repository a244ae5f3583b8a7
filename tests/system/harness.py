"""Drives a whole machine over its serial line, through tools/mullion, as a person would."""

import itertools
import json
import os
import re
import signal
import time
from contextlib import contextmanager

import pexpect
import pytest

from launcher.products import BUILD, ROOT

GUEST = BUILD / "guest"
PROMPT = "mullion> "
DETACH = "\x1d"
# Only a hang reaches this, however busy the host is.
PATIENCE = int(os.environ.get("MULLION_TEST_PATIENCE", 600))

LOG_LINE = re.compile(r"\[ *\d+\.\d+\] ")
ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
serial_numbers = itertools.count(1000)


def linux(name, run="", build="", image="vmlinuz", options="", **keys):
    """
    The keys of a Linux VM that runs a command and then gives a shell.
    build is "" for the slim kernel, or "debian-6.1" or "debian-6.12".
    """
    return {"kernel": GUEST / build / image, "initrd": GUEST / build / "initrd.img",
            "cmdline": f"console=ttyS0,115200 quiet panic=-1 name={name} {options} -- {run}".strip(),
            "memory": "256M" if build else "96M", "gpu": "no", **keys}


def bare(program, cmdline="", **keys):
    """The keys of a VM that runs one of guest/bare/."""
    return {"kernel": GUEST / "bare" / program, "cmdline": f'"{cmdline}"', "memory": "8M", **keys}


def configuration(hypervisor=None, **vms):
    """The text of a configuration file, from the keys of each section."""
    sections = {"hypervisor": hypervisor} if hypervisor else {}
    sections.update({f"vm {name}": keys for name, keys in vms.items()})
    return "".join(f"[{title}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
                   for title, keys in sections.items())


def as_shown(text):
    """The lines that a terminal would show."""
    return [line.rstrip("\r").rpartition("\r")[2] for line in ESCAPE.sub("", text).split("\n")]


class System:
    """A running launcher. Its folder keeps serial.log, and the emulator's and model's logs."""

    def __init__(self, folder, text, *options):
        self.folder = folder
        path = folder / "mullion.conf"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        arguments = ["run", path, "--keep", folder, *options]
        self.line = pexpect.spawn(str(ROOT / "tools/mullion"), [str(word) for word in arguments],
                                  env={**os.environ, "MULLION_NO_BUILD": "1"}, timeout=PATIENCE,
                                  encoding="utf-8", codec_errors="replace", maxread=65536)
        self.line.delaybeforesend = None
        self.line.logfile_read = open(folder / "serial.log", "w", newline="")
        self._prompted = False

    def close(self):
        if self.line.isalive():
            self.line.kill(signal.SIGTERM)
            self.line.expect([pexpect.EOF, pexpect.TIMEOUT], timeout=30)
        self.line.close(force=True)
        self.line.logfile_read.close()
        (self.folder / "boot.img").unlink(missing_ok=True)

    def transcript(self):
        """Everything read from the line so far."""
        return (self.folder / "serial.log").read_text()

    def send(self, text):
        self.line.send(text)

    def appears(self, pattern, seconds):
        return self.line.expect([pattern, pexpect.TIMEOUT], timeout=seconds) == 0

    def expect(self, pattern):
        """Reads up to a regular expression, and returns the match."""
        outcome = self.line.expect([pattern, pexpect.EOF, pexpect.TIMEOUT])
        if outcome != 0:
            cause = "the machine ended" if outcome == 1 else "time ran out"
            pytest.fail(f"{cause} before {pattern!r}; see {self.folder}\n"
                        f"{self.transcript()[-4000:]}")
        return self.line.match

    def wait_for_prompt(self):
        if not self._prompted:
            self.expect(PROMPT)
            self._prompted = True

    def command(self, text, may_fail=False):
        """Runs a console command, and returns its output without log lines that fell into it."""
        self._type(text)
        self.expect(PROMPT)
        lines = as_shown(self.line.before)[:-1]
        if text != "log":
            lines = [line for line in lines if not LOG_LINE.match(line)]
        assert may_fail or not any(line.startswith("error: ") for line in lines), lines
        return "\n".join(lines)

    def _type(self, text):
        self.wait_for_prompt()
        self.send(text + "\r")
        # A log line may interrupt the echo, but the console then draws the whole line again.
        self.expect(re.escape(text) + r"\r*\n")

    def states(self):
        rows = re.findall(r"^(\S+) .*?\b(running|paused|stopped|crashed)\b", self.command("list"),
                          re.MULTILINE)
        return dict(rows)

    def free_pages(self):
        return int(re.search(r"^free memory .*\((\d+) pages\)", self.command("info"), re.M)[1])

    def gpu_shares(self):
        """The rows of the gpu command's table of guests, as {name: {column: text}}."""
        table = self.command("gpu").partition("\nNAME")[2].splitlines()
        return {row.split()[0]: dict(zip(table[0].lower().split(), row.split()[1:]))
                for row in table[1:] if not row.startswith("refused for ")}

    def ranges(self, name, kind):
        """A guest's "host RAM", "aperture" or "graphics memory", as address ranges."""
        rows = re.findall(rf"^{kind} +(\w+)-(\w+)", self.command(f"stats {name}"), re.M)
        return [range(int(first, 16), int(last, 16) + 1) for first, last in rows]

    def wait_for_state(self, name, state):
        deadline = time.monotonic() + PATIENCE
        while (found := self.states()[name]) != state:
            assert found != "crashed" and time.monotonic() < deadline, \
                f"{name} is {found}, not {state}:\n{self.command('log')}"
            time.sleep(0.2)

    @contextmanager
    def console(self, name):
        """Attaches to a guest. What it printed lately is replayed first."""
        self._type(f"console {name}")
        yield Guest(self, name)
        self.send(DETACH)
        self.expect(PROMPT)

    def shell(self, name, command):
        """Runs a command in a Linux guest's shell, and returns its output."""
        with self.console(name) as guest:
            return guest.run(command)

    def wait_for_exit(self):
        """Returns the launcher's exit status."""
        self.line.expect(pexpect.EOF)
        return self.line.wait()

    def poweroff(self):
        """Ends the run, and returns the GPU model's report, in which no rule may be broken."""
        self.wait_for_prompt()
        self.send("poweroff\r")
        assert self.wait_for_exit() == 0, self.transcript()[-2000:]
        return self.gpu_report()

    def gpu_report(self):
        path = self.folder / "gpu.json"
        if not path.exists():
            return None
        report = json.loads(path.read_text())
        assert report["broken_total"] == 0, report["messages"]
        return report


class Guest:
    """A guest that has the serial line: an attached one, or the one of a native run."""

    def __init__(self, system, name):
        self.system = system
        self.name = name
        self.expect = system.expect
        self.send = system.send
        self._ready = False

    def result(self, program):
        """Waits for a program of guest/programs/ to pass, and returns the rest of its line."""
        match = self.expect(rf"{program}: (PASS|FAIL) ([^\r\n]*)\r*\n|Kernel panic")
        assert match[1] == "PASS", match[0]
        return match[2]

    def wait_for_shell(self):
        if self._ready:
            return
        assert self.expect(rf"{self.name}# |Kernel panic")[0] != "Kernel panic"
        # That prompt may be a replayed one, so ask until the shell itself answers.
        for _ in range(PATIENCE // 10):
            number = next(serial_numbers)
            self.send(f"echo ready-{number} | tr a-z A-Z\r")
            if self.system.appears(rf"READY-{number}\r*\n", 10):
                self._ready = True
                return
        pytest.fail(f"{self.name}'s shell does not answer; see {self.system.folder}")

    def run(self, command):
        """Runs a shell command, which must succeed, and returns its output."""
        self.wait_for_shell()
        number = next(serial_numbers)
        self.send(f"echo begin-$(({number})); {{ {command}\r}}; echo end-$(({number}))=$?\r")
        self.expect(rf"begin-{number}\r*\n")
        status = self.expect(rf"end-{number}=(\d+)\r*\n")[1]
        output = "\n".join(as_shown(self.system.line.before)).strip()
        assert status == "0", f"{command}: exit status {status}\n{output}"
        return output

    def kernel_warnings(self):
        """The kernel's messages of warning level and worse."""
        return self.run("dmesg -r | sed -n 's/^<[0-4]>[^]]*] *//p'").splitlines()
