"""Small disks that start GRUB under either firmware, made from Debian's GRUB with no privileges."""

import subprocess
from pathlib import Path

SECTOR = 512
MIB = 1 << 20
MBR_CODE_SIZE = 440
GRUB_MODULES = ["part_msdos", "fat", "normal", "linux", "echo", "halt", "reboot"]


def run(*command, **options):
    subprocess.run([str(word) for word in command], check=True, stdout=subprocess.DEVNULL,
                   **options)


def grub_image(path, platform, *modules):
    run("grub-mkimage", "--format", platform, "--prefix", "(,msdos1)/grub", "--output", path,
        *GRUB_MODULES, *modules)
    return path


def grub_disk(path, script, files=None, loader="EFI/debian/grubx64.efi"):
    """
    Makes a disk with one FAT partition, which holds the files and GRUB's script. GRUB is both
    after the MBR, for a BIOS, and at the loader's path, for UEFI.
    """
    tree = path.with_suffix(".tree")
    contents = {"grub/grub.cfg": script.encode(),
                loader: grub_image(path.with_suffix(".efi"), "x86_64-efi").read_bytes(),
                **{name: source.read_bytes() for name, source in (files or {}).items()}}
    for name, data in contents.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_bytes(data)

    boot_code = Path("/usr/lib/grub/i386-pc/boot.img").read_bytes()[:MBR_CODE_SIZE]
    core = grub_image(path.with_suffix(".core"), "i386-pc", "biosdisk").read_bytes()
    size = (sum(map(len, contents.values())) // MIB + 3) * MIB
    path.write_bytes((boot_code.ljust(SECTOR, b"\0") + core).ljust(size, b"\0"))
    run("/sbin/sfdisk", "--quiet", path, input=f"{MIB // SECTOR},,ef,*\n".encode())
    partition = f"{path}@@{MIB}"
    run("mformat", "-i", partition, "-T", (size - MIB) // SECTOR, "-h", 64, "-s", 32, "::")
    run("mcopy", "-i", partition, "-s", *tree.iterdir(), "::")
    return path


def linux_disk(path, name, folder, files=None):
    """A disk whose GRUB boots the vmlinuz and initrd.img of a folder."""
    script = f"""
        linux /vmlinuz console=ttyS0,115200 quiet panic=-1 name={name}
        initrd /initrd.img
        boot
    """
    kernel = {name: folder / name for name in ("vmlinuz", "initrd.img")}
    return grub_disk(path, script, {**kernel, **(files or {})})


def grub_iso(path, script):
    """An ISO that also starts as a disk, as Debian's do."""
    tree = path.with_suffix(".tree")
    (tree / "boot/grub").mkdir(parents=True)
    (tree / "boot/grub/grub.cfg").write_text(script)
    run("grub-mkrescue", "--fonts=", "--locales=", "--themes=", "--install-modules=normal echo",
        "--output", path, tree, "-quiet", stderr=subprocess.DEVNULL)
    return path
