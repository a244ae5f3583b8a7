"""Each kernel and each loader, on machines of several shapes."""

import itertools
import re

import pytest

from harness import SMALL_GPU, bare, configuration, linux

SHAPES = [(1, "512M"), (2, "1G"), (4, "4G")]
KERNELS = ["", "debian-6.1", "debian-6.12"]
IMAGES = ["vmlinuz", "vmlinux"]
# "make soak" runs the other combinations.
QUICK = {"bochs": [], "qemu": [(1, "512M", "", "vmlinux")]}
# Linux 6.12 says this of any AMD processor without CPPC, QEMU's among them.
NO_CPPC = "amd_pstate: the _CPC object is not present"


def matrix():
    for only, shape, build, image in itertools.product(QUICK, SHAPES, KERNELS, IMAGES):
        row = (*shape, build, image)
        marks = [pytest.mark.only(only)] + [pytest.mark.soak] * (row not in QUICK[only])
        yield pytest.param(*row, marks=marks,
                           id=f"{only}-{shape[0]}-{shape[1]}-{build or 'slim'}-{image}")


def check_machine(system, machine, cpus, build):
    with system.console("multiboot") as guest:
        guest.result("memory")
    with system.console("a") as guest:
        guest.result("gpu-workload")
        assert guest.run("nproc") == str(cpus)
        assert guest.run("uname -r").startswith((build or "debian-6.1").partition("-")[2] + ".")
        assert [line for line in guest.kernel_warnings()
                if not (machine == "qemu" and line.startswith(NO_CPPC))] == []
    assert re.search(rf"^cpus +{cpus} ", system.command("info"), re.M)
    assert system.gpu_shares()["a"]["refused"] == "0"
    system.poweroff()


def two_guests(cpus, build="", image="vmlinuz"):
    return configuration(multiboot=bare("memory"),
                         a=linux("a", "gpu-workload --rounds 2", build, image, cpus=cpus,
                                 **{**SMALL_GPU, "resolution": "640x480"}))


@pytest.mark.parametrize("cpus, memory, build, image", matrix())
def test_boot(boot, machine, cpus, memory, build, image):
    system = boot(two_guests(cpus, build, image), "--cpus", cpus, "--memory", memory)
    check_machine(system, machine, cpus, build)


@pytest.mark.only("qemu")
def test_uefi(boot, machine):
    check_machine(boot(two_guests(2), "--cpus", 2, "--firmware", "uefi"), machine, 2, "")
