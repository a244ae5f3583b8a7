/* The three ways to name a disk: FILE, part:LABEL and drive:SERIAL. */
#pragma once

#include "lib/scan.h"

enum disk_source {
	DISK_NONE,
	DISK_MODULE,
	DISK_PARTITION,
	DISK_DRIVE,
};

struct disk_name {
	enum disk_source source;
	const char *name; /* points into the text, past any prefix */
};

static inline struct disk_name disk_name_read(const char *text)
{
	enum disk_source source = scan_word(&text, "part:")    ? DISK_PARTITION
				  : scan_word(&text, "drive:") ? DISK_DRIVE
				  : *text		       ? DISK_MODULE
							       : DISK_NONE;

	if (source != DISK_MODULE)
		scan_blanks(&text);
	return (struct disk_name){source, text};
}

/* Whether it is a volume: a part of a real drive, or all of one, so that writes last. */
static inline bool disk_name_is_volume(struct disk_name disk)
{
	return disk.source == DISK_PARTITION || disk.source == DISK_DRIVE;
}
