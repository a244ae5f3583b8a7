/* The store of UEFI variables with which an OVMF image begins. The image is untrusted. */
#pragma once

#include "lib/span.h"

/* Its size in whole pages, or 0 unless the image begins with a store and has code after it. */
size_t uefi_store_size(struct span image);

/*
 * Adds boot entries for the loaders in EFI/debian, which firmware would not look for by itself.
 * Takes the size found above. A store that has variables already is left alone.
 */
void uefi_store_add_boot_entries(uint8_t *store, size_t size);
