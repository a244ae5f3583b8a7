"""The I/O guest, with QEMU's card and USB controller. The LAN is QEMU's own, and has no way out."""

import re
import socket
import time
from contextlib import contextmanager

import pytest

from harness import GUEST, PATIENCE, configuration, linux

pytestmark = pytest.mark.only("qemu")

IO_GUEST = {"kernel": GUEST / "io/vmlinuz", "initrd": GUEST / "io/initrd.img", "memory": "192M"}
SCREEN = {"aperture": "16M", "graphics_memory": "16M", "resolution": "640x480"}
CHOSEN_MAC = "52:54:00:aa:bb:cc"
ROUTER = "10.0.2.2"
ROUTER_MAC = "52:55:0a:00:02:02"

EV_KEY, EV_REL = 1, 2
KEY_LEFTSHIFT, BTN_LEFT = 42, 272

# QEMU's names for keys, with the codes that Linux gives them.
KEYS = {"esc": 1, "kp_decimal": 83, "less": 86, "f12": 88, "kp_enter": 96, "ctrl_r": 97,
        "kp_divide": 98, "print": 99, "alt_r": 100, "home": 102, "up": 103, "pgup": 104,
        "left": 105, "right": 106, "end": 107, "down": 108, "pgdn": 109, "insert": 110,
        "delete": 111, "pause": 119, "meta_l": 125, "meta_r": 126, "compose": 127}


class Box:
    """The machine, and QEMU's monitor to stand for the person who plugs things in and types."""

    def __init__(self, system, monitor):
        self.system = system
        self.monitor = monitor
        self.read_reply()

    def read_reply(self):
        reply = b""
        while not reply.endswith(b"(qemu) "):
            more = self.monitor.recv(65536)
            assert more, "QEMU has ended"
            reply += more
        assert b"Error" not in reply and b"invalid" not in reply, reply

    def do(self, *commands):
        for command in commands:
            self.monitor.sendall(f"{command}\n".encode())
            self.read_reply()

    def press(self, *keys):
        self.do(*(f"sendkey {key} 10" for key in keys))

    def wait_in(self, name, condition):
        self.system.shell(name, f"until {condition}; do sleep 0.2; done")

    def wait_until_shown(self, name):
        deadline = time.monotonic() + PATIENCE
        while self.system.command("display") != name:
            assert time.monotonic() < deadline

    def wait_for_forwarding(self, devices):
        self.wait_in("io", f"[ $(ls -l /proc/$(pidof forward-input)/fd | grep -c /input/event) "
                           f"= {devices} ]")

    def lease(self, name):
        """Returns the guest's Ethernet address, and the IP address that it is offered."""
        text = self.system.shell(name, "ip link set eth0 up; cat /sys/class/net/eth0/address; "
                                       "udhcpc -f -q -T 1 -A 1 -s /bin/true")
        return text.split()[0], re.search(r"lease of (\S+) obtained", text)[1]

    def listen(self, name, device):
        """Starts to record the events of one of a guest's PS/2 devices."""
        self.system.shell(name, f"exec 7</dev/input/$(grep -A5 '{device}' /proc/bus/input/devices "
                                "| grep -o 'event[0-9]*'); killall -q cat; cat <&7 >/events & :")

    def wait_for_event(self, name, wanted):
        """Returns the type, code and value of each key and movement, once this one has come."""
        deadline = time.monotonic() + PATIENCE
        while True:
            # A copy, because a key that repeats makes the file grow as fast as it is read.
            text = self.system.shell(name, "cp /events /seen; od -An -v -w24 -td2 /seen | awk "
                                           "'$9 == 1 || $9 == 2 { print $9, $10, $11 }' | uniq")
            events = [tuple(map(int, row.split())) for row in text.splitlines()]
            if wanted in events:
                return events
            assert time.monotonic() < deadline, events


@contextmanager
def open_box(boot, folder, text, *options):
    path = folder / "monitor"
    system = boot(text, *options, f"--emulator-option=-monitor unix:{path},server,nowait")
    system.wait_for_prompt()
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.settimeout(PATIENCE)
        monitor.connect(str(path))
        yield Box(system, monitor)
    assert "VT-d blocked" not in system.command("log")
    system.poweroff()


@pytest.fixture(scope="module")
def box(shared_boot, tmp_path_factory):
    """Its tests run in order. The cable and the USB mouse are not plugged in yet."""
    text = configuration(
        io={**IO_GUEST, "pci": "00:19.0, 00:14.0", "uplink": "yes", "input": "yes"},
        one=linux("one", network="yes", **SCREEN),
        two=linux("two", network="yes", mac=CHOSEN_MAC, **SCREEN))
    with open_box(shared_boot, tmp_path_factory.mktemp("io"), text, "--isolated-lan",
                  "--usb") as box:
        box.do("set_link card off", "device_del mouse")
        yield box


def test_guests_get_the_lans_dhcp_once_the_cable_is_in(box):
    box.wait_in("io", "grep -qs 0 /sys/class/net/eth*/carrier")
    assert "bridging" not in box.system.transcript()
    box.do("set_link card on")
    (first_mac, first), (second_mac, second) = box.lease("one"), box.lease("two")
    assert {first, second} == {"10.0.2.15", "10.0.2.16"}
    assert second_mac == CHOSEN_MAC
    assert first_mac.startswith("02:") and not first_mac.startswith("02:4d:4c:00:00:")

    box.system.shell("two", f"ip addr add {second}/24 dev eth0")
    box.system.shell("one", f"ip addr add {first}/24 dev eth0 && ping -c 1 -s 1472 {second}")
    assert ROUTER_MAC in box.system.shell("one", f"arping -f -I eth0 {ROUTER}")


def test_a_guest_cannot_pose_as_the_lans_router(box):
    box.system.shell("two", f"ip link set eth0 down; ip link set eth0 address {ROUTER_MAC}; "
                            "ip link set eth0 up; ! udhcpc -f -q -n -t 1 -T 1 -s /bin/true")
    assert "two: a network frame was refused: with an uplink" in box.system.command("log")
    box.lease("one")


def test_a_usb_keyboard_types_into_the_foreground_guest(box):
    def create_file(name, letter):
        box.press("ret")
        box.wait_in(name, "grep -q '# ' /dev/vcs1")
        box.press("shift-dot", "slash", letter, "ret")
        box.wait_in(name, f"[ -e /{letter} ]")

    box.wait_for_forwarding(1)
    for name in ("one", "two"):
        box.wait_in(name, "grep -q ImPS/2 /proc/bus/input/devices")

    # While the I/O guest is paused, the hot key must wait: so these keys do not come by PS/2.
    box.system.command("pause io")
    box.press("ctrl-alt-tab")
    time.sleep(1)
    assert box.system.command("display") == "one"
    box.system.command("unpause io")
    box.wait_until_shown("two")
    create_file("two", "b")
    box.press("ctrl-alt-tab")
    box.wait_until_shown("one")
    create_file("one", "a")
    assert box.system.shell("one", "echo /?") == "/a"
    assert box.system.shell("two", "echo /?") == "/b"


def test_keys_keep_their_meaning(box):
    box.listen("one", "AT Translated")
    # QEMU's keyboard holds 16 bytes, which a slow I/O guest could let overflow.
    names = list(KEYS)
    for few in (names[first:first + 3] for first in range(0, len(names), 3)):
        box.press(*few)
        events = box.wait_for_event("one", (EV_KEY, KEYS[few[-1]], 0))
    assert [code for _, code, value in events if value == 1] == list(KEYS.values())


def test_a_mouse_is_plugged_in_and_pulled_out_with_its_button_down(box):
    box.listen("one", "ImPS/2")
    box.do("device_add usb-mouse,id=mouse")
    box.wait_for_forwarding(2)
    box.do("mouse_move 7 -5 1", "mouse_button 1")
    box.wait_for_event("one", (EV_KEY, BTN_LEFT, 1))
    box.do("device_del mouse")
    events = box.wait_for_event("one", (EV_KEY, BTN_LEFT, 0))
    assert sorted(event for event in events if event[0] == EV_REL) == \
        [(EV_REL, 0, 7), (EV_REL, 1, -5), (EV_REL, 8, 1)]


def test_the_power_button_stops_it_and_no_key_stays_down(box):
    box.listen("one", "AT Translated")
    box.do("sendkey shift 600000")
    box.wait_for_event("one", (EV_KEY, KEY_LEFTSHIFT, 1))
    box.system.command("shutdown io")
    box.system.wait_for_state("io", "stopped")
    box.wait_for_event("one", (EV_KEY, KEY_LEFTSHIFT, 0))

    box.system.command("start io")
    box.lease("one")


@pytest.mark.soak
def test_data_crosses_a_card_and_then_an_adapter_that_takes_over(boot, tmp_path):
    """near - the switch - io - e1000e or a USB adapter - a hub inside QEMU - e1000e - far"""
    # With MSI-X, QEMU's card tells Linux of the first change of its link only.
    io = {**IO_GUEST, "pci": "00:05.0, 00:06.0", "uplink": "yes", "cmdline": "e1000e.IntMode=1"}
    text = configuration(io=io, near=linux("near", network="yes"), far=linux("far", pci="00:07.0"))
    ports = " ".join(f"-netdev hubport,id=port{number},hubid=0" for number in range(3))
    devices = (f"{ports} -device e1000e,id=card,addr=5,netdev=port0,romfile= "
               "-device qemu-xhci,addr=6 -device e1000e,addr=7,netdev=port1,romfile=")
    with open_box(boot, tmp_path, text, f"--emulator-option={devices}") as box:
        for name, address in (("near", "10.0.0.1"), ("far", "10.0.0.2")):
            box.system.shell(name, f"ip addr add {address}/24 dev eth0; ip link set eth0 up")
        sent = box.system.shell("far", "mkdir /www && httpd -h /www && "
                                       "head -c 1000000 /dev/urandom | tee /www/data | sha256sum")

        def fetch():
            box.wait_in("near", "ping -c 1 -W 1 10.0.0.2")
            return box.system.shell("near", "wget -q -O - http://10.0.0.2/data | sha256sum")

        assert fetch() == sent
        box.do("device_add usb-net,netdev=port2", "set_link card off")
        box.wait_in("io", "[ -e /sys/class/net/usb0/brport ]")
        assert fetch() == sent
        assert "input: this guest does not have the role" in box.system.transcript()
        assert "refused" not in box.system.command("log")


@pytest.mark.soak
def test_a_default_address_differs_between_machines_but_not_between_firmwares(boot):
    def address(machine_number, firmware):
        system = boot(configuration(a=linux("a", uplink="yes")), "--no-gpu", "--firmware", firmware,
                      f"--emulator-option=-smbios type=2,serial=board-{machine_number}")
        found = system.shell("a", "cat /sys/class/net/eth0/address")
        system.poweroff()
        return found

    assert address(1, "bios") == address(1, "uefi") != address(2, "uefi")
