/* Firmware goes on driving USB controllers from SMM, to pose as a keyboard, until asked to stop. */
#pragma once

#include "lib/base.h"

/*
 * Asks, waits a second at most, and then turns the controller's SMIs off. Nobody else may be using
 * the function. It does nothing to one that is not an EHCI or xHCI controller.
 */
void usb_take_from_firmware(uint16_t address);

/*
 * Each USB 2 port of Haswell's chipsets is wired to both an EHCI controller and the xHCI one, and
 * firmware may leave it with EHCI. Linux moves the ports only if it sees both controllers, so a
 * guest that has xHCI alone would find nothing plugged in.
 *
 * This moves every port that firmware allows to be moved. It does nothing to any other function.
 */
void usb_route_ports_to_xhci(uint16_t address);

/* Whether a function would lose its ports by that. */
bool usb_is_chipset_ehci(uint16_t address);
