"""The layer check, on small trees of its own."""

import subprocess
import sys

import pytest

from launcher.products import ROOT


def check(tree, files, link=False):
    for name, text in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text)
        if link:
            output = (tree / "objects" / name).with_suffix(".o")
            output.parent.mkdir(parents=True, exist_ok=True)
            subprocess.run(["gcc", "-c", tree / name, "-o", output], check=True)
    result = subprocess.run([sys.executable, ROOT / "tools/lint/layers.py", *["objects"] * link],
                            cwd=tree, capture_output=True, text=True)
    assert result.returncode == (1 if result.stderr else 0)
    return result.stderr


@pytest.mark.parametrize("user, header, allowed", [
    ("vmm/devices/a.c", "gvt/b.h", True),
    ("drivers/igd/a.c", "drivers/b.h", True),
    ("tools/model/a.c", "tools/model/b.h", True),
    ("vmm/devices/virtio/a.c", "vmm/cpu/b.h", True),
    ("vmm/cpu/a.c", "vmm/devices/virtio/b.h", False),
    ("vmm/sched/a.c", "vmm/core/b.h", False),
    ("gvt/a.c", "vmm/b.h", False),
    ("drivers/a.h", "drivers/igd/b.h", False),
    ("arch/x86/a.S", "boot/b.h", False),
    ("lib/a.c", "tests/b.h", False),
    ("tools/model/a.c", "lib/b.h", False),
    ("drivers/igd/a.c", "tools/model/b.h", False),
])
def test_includes(tmp_path, user, header, allowed):
    report = check(tmp_path, {user: f'\n#include "{header}"\n', header: ""})
    assert report == "" if allowed else report.startswith(f"{user}:2: ")


def test_a_relative_include_is_no_way_round(tmp_path):
    assert "vmm/b.h" in check(tmp_path, {"lib/a.c": '#include "../vmm/b.h"', "vmm/b.h": ""})


def test_symbols(tmp_path):
    report = check(tmp_path, {"lib/a.c": "void up(void); void down(void) { up(); }",
                              "vmm/b.c": "void down(void); void up(void) { down(); }"}, link=True)
    assert report == "lib/a.c: lib/ may not use up from vmm/b.c\n"
