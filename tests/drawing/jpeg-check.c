/*
 * Decodes JPEG pictures through VA-API and through libjpeg, and fails unless every sample agrees to
 * within 1, which is what the standard allows for the transform. It makes its own pictures, in
 * every kind of subsampling that Haswell takes.
 */
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <va/va.h>
#include <va/va_drm.h>

#include <jpeglib.h>

#define TOLERANCE   1
#define SIZE_MOST   2048
#define CHECK(call) check((call) == VA_STATUS_SUCCESS, #call)

struct recipe {
	const char *name;
	unsigned format;
	unsigned width, height;
	int components, luma[2], chroma[2]; /* sampling factors, across and down */
	int quality;
	unsigned restart_interval;
};

static const struct recipe recipes[] = {
	{"4:2:0", VA_RT_FORMAT_YUV420, 640, 480, 3, {2, 2}, {1, 1}, 75, 0},
	{"4:2:0 with restarts", VA_RT_FORMAT_YUV420, 203, 117, 3, {2, 2}, {1, 1}, 100, 5},
	{"4:2:2", VA_RT_FORMAT_YUV422, 130, 70, 3, {2, 1}, {1, 1}, 90, 0},
	{"4:2:2 in four blocks", VA_RT_FORMAT_YUV422, 130, 70, 3, {2, 2}, {1, 2}, 50, 0},
	{"4:4:0", VA_RT_FORMAT_YUV422, 130, 70, 3, {1, 2}, {1, 1}, 85, 1},
	{"4:4:0 in four blocks", VA_RT_FORMAT_YUV422, 130, 70, 3, {2, 2}, {2, 1}, 60, 0},
	{"4:4:4", VA_RT_FORMAT_YUV444, 99, 61, 3, {1, 1}, {1, 1}, 95, 0},
	{"4:1:1", VA_RT_FORMAT_YUV411, 150, 64, 3, {4, 1}, {1, 1}, 10, 0},
	{"grey", VA_RT_FORMAT_YUV400, 77, 33, 1, {1, 1}, {1, 1}, 80, 3},
};

static VADisplay display;
static struct jpeg_error_mgr errors;

static void check(bool good, const char *what)
{
	if (good)
		return;
	fprintf(stderr, "jpeg: failed: %s\n", what);
	exit(EXIT_FAILURE);
}

/* Slopes, sharp edges and noise, so that every coefficient and the clamping are used. */
static unsigned char *encode(const struct recipe *recipe, unsigned long *size)
{
	struct jpeg_compress_struct encoder = {.err = jpeg_std_error(&errors)};
	static unsigned char row[SIZE_MOST * 3];
	unsigned char *file = NULL;
	unsigned noise = 1;

	jpeg_create_compress(&encoder);
	jpeg_mem_dest(&encoder, &file, size);
	encoder.image_width = recipe->width;
	encoder.image_height = recipe->height;
	encoder.input_components = recipe->components;
	encoder.in_color_space = recipe->components == 1 ? JCS_GRAYSCALE : JCS_RGB;
	jpeg_set_defaults(&encoder);
	jpeg_set_quality(&encoder, recipe->quality, TRUE);
	encoder.optimize_coding = recipe->quality % 10 == 0;
	encoder.restart_interval = recipe->restart_interval;
	for (int i = 0; i < recipe->components; i++) {
		encoder.comp_info[i].h_samp_factor = (i ? recipe->chroma : recipe->luma)[0];
		encoder.comp_info[i].v_samp_factor = (i ? recipe->chroma : recipe->luma)[1];
	}
	jpeg_start_compress(&encoder, TRUE);
	for (unsigned y = 0; y < recipe->height; y++) {
		for (unsigned x = 0; x < recipe->width * 3; x++) {
			noise = noise * 1103515245 + 12345;
			row[x] = (unsigned char)(y % 50 < 10 ? noise >> 16
							     : x / 3 * (x % 3 + 1) + y * (x % 3));
		}
		jpeg_write_scanlines(&encoder, (JSAMPROW[]){row}, 1);
	}
	jpeg_finish_compress(&encoder);
	jpeg_destroy_compress(&encoder);
	return file;
}

static void submit(VAContextID context, VABufferType type, const void *data, size_t size)
{
	VABufferID buffer;

	CHECK(vaCreateBuffer(display, context, type, (unsigned)size, 1, (void *)data, &buffer));
	CHECK(vaRenderPicture(display, context, &buffer, 1));
}

/* libjpeg keeps quantisers in rows, and VA-API in the file's order: back and forth along diagonals.
 */
static int zigzag_index(int place)
{
	int x = place % DCTSIZE, y = place / DCTSIZE, index = 0;

	for (int other = 0; other < DCTSIZE2; other++) {
		int diagonal = other % DCTSIZE + other / DCTSIZE;

		index += diagonal != x + y ? diagonal < x + y
			 : diagonal % 2	   ? other < place
					   : other > place;
	}
	return index;
}

static void submit_tables(VAContextID context, const struct jpeg_decompress_struct *header)
{
	VAHuffmanTableBufferJPEGBaseline codes = {0};
	VAIQMatrixBufferJPEGBaseline quantisers = {0};

	for (int i = 0; i < 2 && header->quant_tbl_ptrs[i]; i++) {
		quantisers.load_quantiser_table[i] = 1;
		for (int n = 0; n < DCTSIZE2; n++)
			quantisers.quantiser_table[i][zigzag_index(n)] =
				(uint8_t)header->quant_tbl_ptrs[i]->quantval[n];
	}
	for (int i = 0; i < 2 && header->dc_huff_tbl_ptrs[i]; i++) {
		__typeof__(&codes.huffman_table[0]) table = &codes.huffman_table[i];

		codes.load_huffman_table[i] = 1;
		memcpy(table->num_dc_codes, header->dc_huff_tbl_ptrs[i]->bits + 1,
		       sizeof(table->num_dc_codes));
		memcpy(table->dc_values, header->dc_huff_tbl_ptrs[i]->huffval,
		       sizeof(table->dc_values));
		memcpy(table->num_ac_codes, header->ac_huff_tbl_ptrs[i]->bits + 1,
		       sizeof(table->num_ac_codes));
		memcpy(table->ac_values, header->ac_huff_tbl_ptrs[i]->huffval,
		       sizeof(table->ac_values));
	}
	submit(context, VAIQMatrixBufferType, &quantisers, sizeof(quantisers));
	submit(context, VAHuffmanTableBufferType, &codes, sizeof(codes));
}

/* libjpeg has read the headers, so its input stands at the scan's data. */
static void submit_scan(VAContextID context, const struct jpeg_decompress_struct *header)
{
	unsigned unit_width = (unsigned)header->max_h_samp_factor * DCTSIZE;
	VAPictureParameterBufferJPEGBaseline picture = {
		.picture_width = (uint16_t)header->image_width,
		.picture_height = (uint16_t)header->image_height,
		.num_components = (uint8_t)header->num_components,
	};
	VASliceParameterBufferJPEGBaseline scan = {
		.slice_data_size = (uint32_t)header->src->bytes_in_buffer,
		.num_components = picture.num_components,
		.restart_interval = (uint16_t)header->restart_interval,
		.num_mcus = (header->image_width + unit_width - 1) / unit_width *
			    header->total_iMCU_rows,
	};

	for (int i = 0; i < header->num_components; i++) {
		const jpeg_component_info *component = &header->comp_info[i];

		picture.components[i].component_id = (uint8_t)component->component_id;
		picture.components[i].h_sampling_factor = (uint8_t)component->h_samp_factor;
		picture.components[i].v_sampling_factor = (uint8_t)component->v_samp_factor;
		picture.components[i].quantiser_table_selector = (uint8_t)component->quant_tbl_no;
		scan.components[i].component_selector = (uint8_t)component->component_id;
		scan.components[i].dc_table_selector = (uint8_t)component->dc_tbl_no;
		scan.components[i].ac_table_selector = (uint8_t)component->ac_tbl_no;
	}
	submit(context, VAPictureParameterBufferType, &picture, sizeof(picture));
	submit(context, VASliceParameterBufferType, &scan, sizeof(scan));
	submit(context, VASliceDataBufferType, header->src->next_input_byte, scan.slice_data_size);
}

static VASurfaceID decode_on_gpu(const struct jpeg_decompress_struct *header, unsigned format)
{
	VAConfigID config;
	VAContextID context;
	VASurfaceID surface;

	CHECK(vaCreateConfig(display, VAProfileJPEGBaseline, VAEntrypointVLD, NULL, 0, &config));
	CHECK(vaCreateSurfaces(display, format, header->image_width, header->image_height, &surface,
			       1, NULL, 0));
	CHECK(vaCreateContext(display, config, (int)header->image_width, (int)header->image_height,
			      VA_PROGRESSIVE, &surface, 1, &context));
	CHECK(vaBeginPicture(display, context, surface));
	submit_tables(context, header);
	submit_scan(context, header);
	CHECK(vaEndPicture(display, context));
	CHECK(vaSyncSurface(display, surface));
	CHECK(vaDestroyContext(display, context));
	return surface;
}

static int largest_difference(struct jpeg_decompress_struct *decoder, const VAImage *image,
			      const uint8_t *planes)
{
	static unsigned char samples[3][2 * DCTSIZE][SIZE_MOST];
	JSAMPROW rows[3][2 * DCTSIZE];
	int largest = 0;

	for (int i = 0; i < 3 * 2 * DCTSIZE; i++)
		rows[i % 3][i / 3] = samples[i % 3][i / 3];
	decoder->raw_data_out = TRUE;
	decoder->dct_method = JDCT_ISLOW;
	jpeg_start_decompress(decoder);
	for (unsigned band = 0; band < decoder->total_iMCU_rows; band++) {
		jpeg_read_raw_data(decoder, (JSAMPARRAY[]){rows[0], rows[1], rows[2]}, 2 * DCTSIZE);
		for (int i = 0; i < decoder->num_components; i++) {
			const jpeg_component_info *component = &decoder->comp_info[i];
			unsigned height = (unsigned)component->v_samp_factor * DCTSIZE,
				 top = band * height;

			for (unsigned y = top;
			     y < top + height && y < component->downsampled_height; y++) {
				const uint8_t *row =
					planes + image->offsets[i] + y * image->pitches[i];

				for (unsigned x = 0; x < component->downsampled_width; x++)
					if (abs(row[x] - samples[i][y - top][x]) > largest)
						largest = abs(row[x] - samples[i][y - top][x]);
			}
		}
	}
	return largest;
}

static bool agrees(const struct recipe *recipe)
{
	struct jpeg_decompress_struct decoder = {.err = jpeg_std_error(&errors)};
	unsigned long size = 0;
	unsigned char *file = encode(recipe, &size);
	VASurfaceID surface;
	VAImage image;
	void *planes;
	int largest;

	jpeg_create_decompress(&decoder);
	jpeg_mem_src(&decoder, file, size);
	jpeg_read_header(&decoder, TRUE);
	surface = decode_on_gpu(&decoder, recipe->format);
	CHECK(vaDeriveImage(display, surface, &image));
	CHECK(vaMapBuffer(display, image.buf, &planes));
	largest = largest_difference(&decoder, &image, planes);
	printf("%s: samples differ from libjpeg's by at most %d\n", recipe->name, largest);
	CHECK(vaUnmapBuffer(display, image.buf));
	CHECK(vaDestroyImage(display, image.image_id));
	jpeg_destroy_decompress(&decoder);
	free(file);
	return largest <= TOLERANCE;
}

int main(void)
{
	bool good = true;
	int major, minor;

	display = vaGetDisplayDRM(open("/dev/dri/renderD128", O_RDWR));
	CHECK(vaInitialize(display, &major, &minor));
	for (size_t i = 0; i < sizeof(recipes) / sizeof(recipes[0]); i++)
		good &= agrees(&recipes[i]);
	return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
