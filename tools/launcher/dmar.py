"""The ACPI table that describes the GPU model's VT-d units, as a Haswell's firmware would."""

import struct

ADDRESS_BITS = 39
INTERRUPT_REMAPPING = 1
UNIT, RESERVED_MEMORY = 0, 1
INCLUDES_ALL = 1
ENDPOINT, IOAPIC = 1, 3

# These match tools/model/vtd/vtd.h and tools/model/adapters/.
GRAPHICS_UNIT = 0xFED90000
OTHER_UNIT = 0xFED91000
STOLEN = range(0xF8000000, 0xFA000000)


def _scope(kind: int, identifier: int, bus: int, device: int) -> bytes:
    return struct.pack("<BBHBBBB", kind, 8, 0, identifier, bus, device, 0)


def _entry(kind: int, body: bytes) -> bytes:
    return struct.pack("<HH", kind, 4 + len(body)) + body


def table(cpus: int) -> bytes:
    gpu = _scope(ENDPOINT, 0, bus=0, device=2)
    # Bochs numbers its I/O APIC after its processors.
    ioapic = _scope(IOAPIC, cpus, bus=0xF0, device=0x1F)
    body = b"".join([
        struct.pack("<BB10x", ADDRESS_BITS - 1, INTERRUPT_REMAPPING),
        _entry(UNIT, struct.pack("<BxHQ", 0, 0, GRAPHICS_UNIT) + gpu),
        _entry(UNIT, struct.pack("<BxHQ", INCLUDES_ALL, 0, OTHER_UNIT) + ioapic),
        _entry(RESERVED_MEMORY, struct.pack("<2xHQQ", 0, STOLEN[0], STOLEN[-1]) + gpu),
    ])
    header = struct.Struct("<4sIBB6s8sI4sI")
    data = bytearray(header.pack(b"DMAR", header.size + len(body), 1, 0, b"MODEL ", b"HASWELL ", 1,
                                 b"MODL", 1) + body)
    data[9] = -sum(data) % 256
    return bytes(data)
