"""piglit as a judge: a seeded sample of its quick profiles, on the model and on llvmpipe."""

import ast
import fcntl
import gzip
import json
import random
import re
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from . import loop

SEED = 1
PROFILES = ("quick_gl", "quick_shader")
PATIENCE_SECONDS = 120
KNOWN_FAILURES = Path(__file__).with_name("piglit-failures.txt")
INSTALLED = "./usr/lib/x86_64-linux-gnu/piglit"

# What the sample leaves out, by a test's name and then by its shaders. No result has a say in this.
LEFT_OUT = {
    "window systems": r"^glx@|^wgl@|^egl|@egl[_ ]|@glx_|dma_buf",
    "geometry shaders": r"geometry|[-@_ ]gs([-@_ ]|$)|[-@]geom([-@]|$)",
    "tessellation": r"tess|[-@_ ]t[ce]s([-@_ ]|$)",
    "multisampling": r"multisample|msaa|sample_shading|samples=|2dms|texture_image_samples",
    "64-bit types": r"fp64|int64|64bit|double|dvec|dmat",
    "gather": r"gather",
}
LEFT_OUT_SHADERS = re.compile(r"^\[(geometry|tessellation)|\b(double|dvec\d|dmat\d)\b", re.M)
# These tests of 64-bit types take nine tenths of piglit's 2 GB.
BULK = ("*/generated_tests/*64*", "*/generated_tests/spec/glsl-4.[012]0")


@dataclass(frozen=True)
class Test:
    name: str
    command: tuple[str, ...]


@dataclass
class Outcome:
    result: str  # piglit's verdict, or "crash" or "timeout"
    output: str

    @property
    def complaints(self) -> list[str]:
        """What the model had to say."""
        return re.findall(r"^host loop: (.*)", self.output, re.M)

    @property
    def passed(self) -> bool:
        return self.result == "pass" and not any("broken rule" in c for c in self.complaints)


def unpack(folder: Path) -> None:
    with TemporaryDirectory(dir=loop.CACHE) as work:
        subprocess.run(["apt-get", "-qq", "-o", "APT::Sandbox::User=root", "download", "piglit"],
                       cwd=work, check=True)
        package = next(Path(work).glob("*.deb"))
        with subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package],
                              stdout=subprocess.PIPE) as archive:
            subprocess.run(["tar", "-x", *(f"--exclude={bulk}" for bulk in BULK), INSTALLED],
                           stdin=archive.stdout, cwd=work, check=True)
        shutil.move(Path(work, INSTALLED), folder)


def installation() -> Path:
    """Debian's piglit, unpacked into the cache on first use."""
    folder = loop.CACHE / "piglit"
    loop.CACHE.mkdir(parents=True, exist_ok=True)
    with open(loop.CACHE / "piglit.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            unpack(folder)
    return folder


def all_tests() -> Iterator[Test]:
    for profile in PROFILES:
        with gzip.open(installation() / f"tests/{profile}.xml.gz") as file:
            for test in ElementTree.parse(file).getroot():
                options = {option.attrib["name"]: option.attrib["value"]
                           for option in test.iter("option")}
                if "require_platforms" not in options:
                    yield Test(test.attrib["name"], tuple(ast.literal_eval(options["command"])))


def in_scope(test: Test, piglit: Path) -> bool:
    if any(re.search(pattern, test.name) for pattern in LEFT_OUT.values()):
        return False
    scripts = [piglit / word for word in test.command if word.endswith(".shader_test")]
    return all(script.exists() and not LEFT_OUT_SHADERS.search(script.read_text(errors="replace"))
               for script in scripts)


def sample(count: int, seed: int = SEED) -> list[Test]:
    """A smaller sample is the start of a larger one."""
    tests, piglit = sorted(all_tests(), key=lambda test: test.name), installation()
    chosen: list[Test] = []
    random.Random(seed).shuffle(tests)
    for test in tests:
        if len(chosen) < count and in_scope(test, piglit):
            chosen.append(test)
    return chosen


def run(test: Test, reference: bool = False) -> Outcome:
    piglit = installation()
    variables = loop.environment(reference) | {
        "LD_LIBRARY_PATH": str(piglit / "lib"),
        "PIGLIT_SOURCE_DIR": str(piglit),
    }
    command = [str(piglit / "bin" / test.command[0]), *test.command[1:], "-auto", "-fbo"]
    try:
        process = loop.run(command, variables, PATIENCE_SECONDS, folder=piglit)
    except subprocess.TimeoutExpired:
        return Outcome("timeout", "")
    except FileNotFoundError:
        return Outcome("skip", "Debian does not build this test")
    verdicts = re.findall(r'^PIGLIT: \{"result": "(\w+)"', process.stdout, re.M)
    return Outcome(verdicts[-1] if verdicts and process.returncode >= 0 else "crash",
                   process.stdout)


def reference_passes(tests: list[Test]) -> list[Test]:
    """Those that llvmpipe passes. Its verdicts are kept for as long as Mesa stays the same."""
    mesa = subprocess.check_output(["dpkg-query", "-Wf", "${Version}", "libgl1-mesa-dri"],
                                   text=True)
    path = installation() / f"llvmpipe-{mesa}.json"
    verdicts = json.loads(path.read_text()) if path.exists() else {}
    for test in tests:
        if test.name not in verdicts:
            verdicts[test.name] = run(test, reference=True).result
            path.with_suffix(".new").write_text(json.dumps(verdicts))
            path.with_suffix(".new").replace(path)
    return [test for test in tests if verdicts[test.name] == "pass"]


def known_failures() -> dict[str, str]:
    """Each test's cause, which is the comment above it in the file."""
    causes, cause = {}, ""
    for line in KNOWN_FAILURES.read_text().splitlines():
        if line.startswith("#"):
            cause = line.lstrip("# ")
        elif line:
            causes[line] = cause
    return causes
