"""What each launcher command does."""

import json
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import dmar, drive, grub, image, plan, products, session
from .bochs import Bochs
from .host import Failure, call, say
from .in_place import BootInPlace
from .machine import MIB, Emulator, Machine
from .qemu import Qemu

EMULATORS: dict[str, type[Emulator]] = {"bochs": Bochs, "qemu": Qemu}
APERTURES = ("128", "256", "512")
CONFIGURATION_MODULE = "mullion.conf"
# Firmware, stolen memory, the hypervisor and its tables, and room to create a small VM.
SPARE_MEMORY = 256 * MIB
SPARE_MEMORY_FOR_EACH_VM = 16 * MIB


def _plan_options(aperture: object, memory: int | None = None) -> list[str]:
    return [*(["--aperture", str(aperture)] if aperture else []),
            *(["--memory", f"{memory // MIB}M"] if memory else [])]


def _build_guests(configuration: Path) -> None:
    if configuration.parent.resolve() == products.DEMO.parent and \
            configuration.name in ("demo.conf", "example.conf"):
        products.build(products.DEMO_GUEST)


def _load_plan(arguments: Namespace, aperture: object) -> plan.Plan:
    _build_guests(arguments.configuration)
    if arguments.unchecked:
        return plan.Plan([], {})
    return plan.load(arguments.configuration, *_plan_options(aperture))


def _add_hypervisor(boot: grub.Boot, arguments: Namespace, wanted: plan.Plan) -> None:
    if arguments.hypervisor == products.HYPERVISOR:
        products.build(products.HYPERVISOR)
    modules = {CONFIGURATION_MODULE: arguments.configuration, **wanted.modules,
               **dict(arguments.module)}
    for name in arguments.omit:
        if name not in modules:
            say(f"there is no module {name} to omit, only {', '.join(modules)}")
    boot.add_hypervisor(arguments.hypervisor, arguments.options,
                        {name: file or wanted.file(name) for name, file in modules.items()
                         if name not in arguments.omit})


@contextmanager
def _work_folder(keep: Path | None) -> Iterator[Path]:
    if keep is not None:
        keep.mkdir(parents=True, exist_ok=True)
        yield keep.resolve()
        return
    with tempfile.TemporaryDirectory(prefix="mullion-") as folder:
        yield Path(folder)


def _report_broken_rules(report: Path) -> None:
    if not report.exists():
        return
    findings = json.loads(report.read_text())
    if findings["broken_total"]:
        say(f"the GPU model saw {findings['broken_total']} broken rules, beginning with:")
        for message in findings["messages"][:10]:
            say(f"  {message}")


def run(arguments: Namespace) -> None:
    gpu_options = dict(word.partition("=")[::2] for word in " ".join(arguments.gpu).split())
    aperture = gpu_options.get("aperture")
    if aperture not in (None, *APERTURES):
        *smaller, largest = APERTURES
        raise Failure(f"aperture: {aperture!r} is not {', '.join(smaller)} or {largest} MiB")
    wanted = _load_plan(arguments, aperture)
    boot = grub.Boot()
    for table in arguments.acpi:
        boot.add_acpi_table(table)
    if arguments.native:
        vm = wanted.first_vm()
        if vm.kernel is None:
            raise Failure(f"--native boots a kernel, and {vm.name} has firmware instead")
        initrd = wanted.file(vm.initrd) if vm.initrd else None
        disk = wanted.file(vm.disk) if vm.disk else None
        boot.add_linux(wanted.file(vm.kernel), initrd, disk, vm.cmdline)
        cpus, memory = vm.cpus, vm.memory
        if disk is not None:
            # Linux copies the image out of the initrd, to a tmpfs that may fill half of the RAM.
            memory += 3 * boot.size() // MIB * MIB
    else:
        _add_hypervisor(boot, arguments, wanted)
        cpus = 1
        memory = SPARE_MEMORY + boot.size() + sum(
            vm.memory + vm.disk_memory + SPARE_MEMORY_FOR_EACH_VM for vm in wanted.vms)
    iommu = arguments.machine == "qemu" if arguments.iommu is None else arguments.iommu
    modelled_iommu = iommu and arguments.machine == "bochs"
    if modelled_iommu and arguments.no_gpu:
        raise Failure("Bochs's VT-d units come with the GPU model: leave out --no-gpu")
    machine = Machine(
        cpus=arguments.cpus or cpus, parallel=arguments.parallel, cpu_model=arguments.cpu_model,
        memory=arguments.memory or memory, firmware=arguments.firmware, ips=arguments.ips,
        iommu=iommu, gpu=not arguments.no_gpu, record=arguments.record,
        gpu_options=arguments.gpu + (["iommu=1"] if modelled_iommu else []),
        screen=arguments.screenshot is not None, window=arguments.window,
        drives=arguments.drive, lan=arguments.lan, usb=arguments.usb,
        extra=arguments.emulator_option)
    with _work_folder(arguments.keep) as work:
        if modelled_iommu:
            (work / "dmar.bin").write_bytes(dmar.table(machine.cpus))
            boot.add_acpi_table(work / "dmar.bin")
        emulator = EMULATORS[arguments.machine](machine, work)
        emulator.report.unlink(missing_ok=True)
        emulator.screen.unlink(missing_ok=True)
        try:
            session.run(emulator, grub.write_disk(boot, machine.firmware, work),
                        arguments.screenshot, arguments.timeout)
        finally:
            _report_broken_rules(emulator.report)


def check(arguments: Namespace) -> None:
    _build_guests(arguments.configuration)
    options = _plan_options(arguments.aperture, arguments.memory)
    sys.stdout.buffer.write(plan.check(arguments.configuration, *options))


def iso(arguments: Namespace) -> None:
    boot = grub.Boot()
    _add_hypervisor(boot, arguments, _load_plan(arguments, arguments.aperture))
    if arguments.output.exists() and any(map(arguments.output.samefile, boot.files.values())):
        raise Failure(f"{arguments.output} goes into the image: give -o another name")
    with _work_folder(None) as work:
        grub.write_iso(boot, arguments.output, work)
    say(f"wrote {arguments.output}; copy it to a whole USB stick, with dd for example")


def menu(arguments: Namespace) -> None:
    boot = BootInPlace()
    _add_hypervisor(boot, arguments, _load_plan(arguments, arguments.aperture))
    name = arguments.configuration.stem
    sys.stdout.buffer.write(boot.entries(f"Mullion ({name})", f"mullion-{name}"))


def add_volumes(arguments: Namespace) -> None:
    volumes = []
    for label, content in arguments.volumes:
        source = None if isinstance(content, int) else \
            image.examine(content, arguments.follow_backing)
        volumes.append(drive.Volume(label, source.size if source else content, source))
    sys.stdout.buffer.write("".join(f"{line}\n" for line in drive.add(arguments.file, volumes))
                            .encode())


def version(arguments: Namespace) -> None:
    products.build(products.CHECKER)
    print("mullion", call(str(products.CHECKER), "mullion", "--version").decode().strip())
