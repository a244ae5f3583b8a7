/* The I2C controller, with the monitor's EDID on port B's pins. Transfers take no time. */
#include "gvt/display/vdisplay.h"

#define PINS_OF_PORT_B 5
#define EDID_ADDRESS   0x50

#define COMMAND_GO    BIT(30)
#define COMMAND_STOP  BIT(27)
#define COMMAND_INDEX BIT(26)
#define COMMAND_WAIT  BIT(25)
#define COMMAND_READ  BIT(0)

#define STATUS_WAITING	 BIT(14)
#define STATUS_READY	 BIT(11)
#define STATUS_NO_ANSWER BIT(10)
#define STATUS_ACTIVE	 BIT(9)

static void report_progress(struct vgpu *vgpu)
{
	uint32_t *status = vreg(vgpu, GMBUS_STATUS);

	*status = STATUS_READY;
	if (vgpu->display->gmbus_left)
		*status |= STATUS_ACTIVE;
	else if (!(*vreg(vgpu, GMBUS_COMMAND) & COMMAND_STOP))
		*status |= STATUS_ACTIVE | STATUS_WAITING;
}

void gmbus_command_written(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	struct vdisplay *display = vgpu->display;
	uint32_t command = *vreg(vgpu, offset);

	display->gmbus_left = 0;
	if (!(command & COMMAND_GO) || !(command & (COMMAND_WAIT | COMMAND_INDEX))) {
		*vreg(vgpu, GMBUS_STATUS) = 0;
		return;
	}
	if (!display->size.width || bits(*vreg(vgpu, GMBUS_SELECT), 2, 0) != PINS_OF_PORT_B ||
	    bits(command, 7, 1) != EDID_ADDRESS) {
		*vreg(vgpu, GMBUS_STATUS) = STATUS_NO_ANSWER;
		return;
	}
	if (command & COMMAND_INDEX)
		display->edid_offset = (uint8_t)bits(command, 15, 8);
	else if (!(command & COMMAND_READ))
		display->edid_offset = (uint8_t)*vreg(vgpu, GMBUS_DATA);
	if (command & COMMAND_READ)
		display->gmbus_left = (uint32_t)bits(command, 24, 16);
	report_progress(vgpu);
}

_Static_assert(EDID_SIZE == UINT8_MAX + 1, "the offset wraps within the EDID");

void gmbus_data_reading(struct vgpu *vgpu, const struct vreg *row UNUSED, uint32_t offset)
{
	struct vdisplay *display = vgpu->display;
	uint32_t data = 0;

	if (!display->gmbus_left)
		return;
	for (unsigned shift = 0; shift < 32 && display->gmbus_left; shift += 8) {
		data |= (uint32_t)display->edid[display->edid_offset++] << shift;
		display->gmbus_left--;
	}
	*vreg(vgpu, offset) = data;
	report_progress(vgpu);
}
