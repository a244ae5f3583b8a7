/* Where the samples of a colour, depth or stencil buffer lie. */
#include "tools/model/pipeline/draw.h"

void hsw_buffer_select_layer(struct buffer *buffer, uint32_t layer)
{
	const struct image *image = &buffer->image;
	uint32_t planes = image->interleaved ? 1 : MIN(MAX(image->samples, 1u), MOST_SAMPLES);

	if (buffer->layer == layer)
		return;
	buffer->layer = layer;
	layer = image->first_layer + (layer < image->view_layers ? layer : 0);
	for (uint32_t s = 0; s < MOST_SAMPLES; s++)
		buffer->slices[s] =
			s < planes ? hsw_image_slice(image, image->mip_count, layer * planes + s)
				   : buffer->slices[0];
	buffer->box = (struct box){0, 0, (int32_t)buffer->slices[0].width,
				   (int32_t)buffer->slices[0].height};
}

/* Interleaving keeps a subspan together: each of its samples is a block of 2 by 2. */
void hsw_buffer_addresses(const struct buffer *buffer, int32_t x, int32_t y, unsigned sample,
			  uint32_t addresses[4])
{
	const struct slice *slice = &buffer->slices[sample];
	uint32_t left = (uint32_t)x, top = (uint32_t)y, columns[2], rows[2];

	if (buffer->image.interleaved && buffer->image.samples > 1) {
		left = left * (buffer->image.samples == 8 ? 4 : 2) + (sample & 4) +
		       (sample & 1) * 2;
		top = top * 2 + (sample & 2);
	}
	for (uint32_t i = 0; i < 2; i++) {
		columns[i] = slice_column(slice, left + i);
		rows[i] = slice_row(slice, top + i);
	}
	for (unsigned p = 0; p < 4; p++)
		addresses[p] = slice_swizzle(slice, rows[p / 2] + columns[p % 2]);
}
