/* Stands in for the SATA driver in console_rig.h: one drive, if a test plugs it in. */
#pragma once

#include "drivers/ahci/drive.h"

static struct {
	struct drive drive;
	struct gpt table;
	unsigned flushes, standbys;
} sata;

void drives_find(void)
{
}

bool drives_are_hidden(void)
{
	return false;
}

struct drive *drive_at(size_t index)
{
	return !index && sata.drive.blocks ? &sata.drive : NULL;
}

const struct gpt *drive_table(UNUSED struct drive *drive, struct error *error)
{
	error_set(error, "it has no GPT");
	return &sata.table;
}

bool drive_has_failed(UNUSED const struct drive *drive)
{
	return false;
}

void drive_join(UNUSED struct drive_client *client)
{
}

void drive_leave(UNUSED struct drive_client *client)
{
}

bool drive_flush(UNUSED struct drive *drive)
{
	return ++sata.flushes;
}

void drive_stand_by(UNUSED struct drive *drive)
{
	sata.standbys++;
}
