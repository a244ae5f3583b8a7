/* One row for each SURFACE_FORMAT. A name lists its channels from bit 0 upwards. */
#include <stddef.h>

#include "tools/model/surface/format.h"

/*
 * Each layout is its size in bytes, then the shift and width of red, green, blue and alpha.
 * Luminance (L) stands for the first three, and intensity (I) for all four.
 */
/* clang-format off */
#define LAYOUT_A8            1, {0, 0}, {0, 0}, {0, 0}, {0, 8}
#define LAYOUT_I8            1, {0, 8}, {0, 8}, {0, 8}, {0, 8}
#define LAYOUT_L8            1, {0, 8}, {0, 8}, {0, 8}
#define LAYOUT_R8            1, {0, 8}
#define LAYOUT_A16           2, {0, 0}, {0, 0}, {0, 0}, {0, 16}
#define LAYOUT_B4G4R4A4      2, {8, 4}, {4, 4}, {0, 4}, {12, 4}
#define LAYOUT_B5G5R5A1      2, {10, 5}, {5, 5}, {0, 5}, {15, 1}
#define LAYOUT_B5G5R5X1      2, {10, 5}, {5, 5}, {0, 5}
#define LAYOUT_B5G6R5        2, {11, 5}, {5, 6}, {0, 5}
#define LAYOUT_I16           2, {0, 16}, {0, 16}, {0, 16}, {0, 16}
#define LAYOUT_L16           2, {0, 16}, {0, 16}, {0, 16}
#define LAYOUT_L8A8          2, {0, 8}, {0, 8}, {0, 8}, {8, 8}
#define LAYOUT_R16           2, {0, 16}
#define LAYOUT_R8G8          2, {0, 8}, {8, 8}
#define LAYOUT_R8G8B8        3, {0, 8}, {8, 8}, {16, 8}
#define LAYOUT_A24X8         4, {0, 0}, {0, 0}, {0, 0}, {0, 24}
#define LAYOUT_A32           4, {0, 0}, {0, 0}, {0, 0}, {0, 32}
#define LAYOUT_B10G10R10A2   4, {20, 10}, {10, 10}, {0, 10}, {30, 2}
#define LAYOUT_B10G10R10X2   4, {20, 10}, {10, 10}, {0, 10}
#define LAYOUT_B8G8R8A8      4, {16, 8}, {8, 8}, {0, 8}, {24, 8}
#define LAYOUT_B8G8R8X8      4, {16, 8}, {8, 8}, {0, 8}
#define LAYOUT_I24X8         4, {0, 24}, {0, 24}, {0, 24}, {0, 24}
#define LAYOUT_I32           4, {0, 32}, {0, 32}, {0, 32}, {0, 32}
#define LAYOUT_L16A16        4, {0, 16}, {0, 16}, {0, 16}, {16, 16}
#define LAYOUT_L24X8         4, {0, 24}, {0, 24}, {0, 24}
#define LAYOUT_L32           4, {0, 32}, {0, 32}, {0, 32}
#define LAYOUT_R10G10B10A2   4, {0, 10}, {10, 10}, {20, 10}, {30, 2}
#define LAYOUT_R10G10B10X2   4, {0, 10}, {10, 10}, {20, 10}
#define LAYOUT_R11G11B10     4, {0, 11}, {11, 11}, {22, 10}
#define LAYOUT_R16G16        4, {0, 16}, {16, 16}
#define LAYOUT_R24X8         4, {0, 24}
#define LAYOUT_R32           4, {0, 32}
#define LAYOUT_R8G8B8A8      4, {0, 8}, {8, 8}, {16, 8}, {24, 8}
#define LAYOUT_R8G8B8X8      4, {0, 8}, {8, 8}, {16, 8}
#define LAYOUT_X24G8         4, {0, 0}, {24, 8}
#define LAYOUT_R16G16B16     6, {0, 16}, {16, 16}, {32, 16}
#define LAYOUT_A32X32        8, {0, 0}, {0, 0}, {0, 0}, {0, 32}
#define LAYOUT_I32X32        8, {0, 32}, {0, 32}, {0, 32}, {0, 32}
#define LAYOUT_L32A32        8, {0, 32}, {0, 32}, {0, 32}, {32, 32}
#define LAYOUT_L32X32        8, {0, 32}, {0, 32}, {0, 32}
#define LAYOUT_R16G16B16A16  8, {0, 16}, {16, 16}, {32, 16}, {48, 16}
#define LAYOUT_R16G16B16X16  8, {0, 16}, {16, 16}, {32, 16}
#define LAYOUT_R32G32        8, {0, 32}, {32, 32}
#define LAYOUT_R32X32        8, {0, 32}
#define LAYOUT_R64           8, {0, 64}
#define LAYOUT_X32G8X24      8, {0, 0}, {32, 8}
#define LAYOUT_R32G32B32     12, {0, 32}, {32, 32}, {64, 32}
#define LAYOUT_R32G32B32A32  16, {0, 32}, {32, 32}, {64, 32}, {96, 32}
#define LAYOUT_R32G32B32X32  16, {0, 32}, {32, 32}, {64, 32}
#define LAYOUT_R64G64        16, {0, 64}, {64, 64}
#define LAYOUT_R64G64B64     24, {0, 64}, {64, 64}, {128, 64}
#define LAYOUT_R64G64B64A64  32, {0, 64}, {64, 64}, {128, 64}, {192, 64}

#define ROW(name, kind, coding, srgb, bytes, ...) \
	{name, bytes, 1, 1, srgb, NUMBER_##kind, coding, {__VA_ARGS__}}
#define BLOCK_ROW(name, kind, coding, srgb, bytes, texel_bytes, ...) \
	{name, bytes, 4, 4, srgb, NUMBER_##kind, coding, {__VA_ARGS__}}
/* clang-format on */

/* The extra step lets a layout become several arguments. */
#define EXPAND(row, ...)	  row(__VA_ARGS__)
#define NAMED(name, layout, kind) EXPAND(ROW, #name, kind, CODING_PLAIN, false, LAYOUT_##layout)
#define PLAIN(layout, kind)	  NAMED(layout##_##kind, layout, kind)
#define BYTES(layout)		  EXPAND(ROW, #layout "_UNORM", UNORM, CODING_BYTES, false, LAYOUT_##layout)
#define SRGB(layout)		  EXPAND(ROW, #layout "_UNORM_SRGB", UNORM, CODING_PLAIN, true, LAYOUT_##layout)
/* The layout of a compressed format only says which channels it has. */
#define BLOCKS(name, coding, bytes, layout, kind, srgb) \
	EXPAND(BLOCK_ROW, #name, kind, CODING_##coding, srgb, bytes, LAYOUT_##layout)

static const struct format formats[FORMATS] = {
	[0x000] = PLAIN(R32G32B32A32, FLOAT),
	[0x001] = PLAIN(R32G32B32A32, SINT),
	[0x002] = PLAIN(R32G32B32A32, UINT),
	[0x003] = PLAIN(R32G32B32A32, UNORM),
	[0x004] = PLAIN(R32G32B32A32, SNORM),
	[0x005] = PLAIN(R64G64, FLOAT),
	[0x006] = PLAIN(R32G32B32X32, FLOAT),
	[0x007] = PLAIN(R32G32B32A32, SSCALED),
	[0x008] = PLAIN(R32G32B32A32, USCALED),
	[0x020] = PLAIN(R32G32B32A32, SFIXED),
	[0x040] = PLAIN(R32G32B32, FLOAT),
	[0x041] = PLAIN(R32G32B32, SINT),
	[0x042] = PLAIN(R32G32B32, UINT),
	[0x043] = PLAIN(R32G32B32, UNORM),
	[0x044] = PLAIN(R32G32B32, SNORM),
	[0x045] = PLAIN(R32G32B32, SSCALED),
	[0x046] = PLAIN(R32G32B32, USCALED),
	[0x050] = PLAIN(R32G32B32, SFIXED),
	[0x080] = PLAIN(R16G16B16A16, UNORM),
	[0x081] = PLAIN(R16G16B16A16, SNORM),
	[0x082] = PLAIN(R16G16B16A16, SINT),
	[0x083] = PLAIN(R16G16B16A16, UINT),
	[0x084] = PLAIN(R16G16B16A16, FLOAT),
	[0x085] = PLAIN(R32G32, FLOAT),
	[0x086] = PLAIN(R32G32, SINT),
	[0x087] = PLAIN(R32G32, UINT),
	[0x088] = NAMED(R32_FLOAT_X8X24_TYPELESS, R32X32, FLOAT),
	[0x089] = NAMED(X32_TYPELESS_G8X24_UINT, X32G8X24, UINT),
	[0x08a] = PLAIN(L32A32, FLOAT),
	[0x08b] = PLAIN(R32G32, UNORM),
	[0x08c] = PLAIN(R32G32, SNORM),
	[0x08d] = PLAIN(R64, FLOAT),
	[0x08e] = PLAIN(R16G16B16X16, UNORM),
	[0x08f] = PLAIN(R16G16B16X16, FLOAT),
	[0x090] = PLAIN(A32X32, FLOAT),
	[0x091] = PLAIN(L32X32, FLOAT),
	[0x092] = PLAIN(I32X32, FLOAT),
	[0x093] = PLAIN(R16G16B16A16, SSCALED),
	[0x094] = PLAIN(R16G16B16A16, USCALED),
	[0x095] = PLAIN(R32G32, SSCALED),
	[0x096] = PLAIN(R32G32, USCALED),
	[0x097] = NAMED(R32G32_FLOAT_LD, R32G32, FLOAT),
	[0x0a0] = PLAIN(R32G32, SFIXED),
	[0x0c0] = BYTES(B8G8R8A8),
	[0x0c1] = SRGB(B8G8R8A8),
	[0x0c2] = PLAIN(R10G10B10A2, UNORM),
	[0x0c3] = SRGB(R10G10B10A2),
	[0x0c4] = PLAIN(R10G10B10A2, UINT),
	[0x0c7] = BYTES(R8G8B8A8),
	[0x0c8] = SRGB(R8G8B8A8),
	[0x0c9] = PLAIN(R8G8B8A8, SNORM),
	[0x0ca] = PLAIN(R8G8B8A8, SINT),
	[0x0cb] = PLAIN(R8G8B8A8, UINT),
	[0x0cc] = PLAIN(R16G16, UNORM),
	[0x0cd] = PLAIN(R16G16, SNORM),
	[0x0ce] = PLAIN(R16G16, SINT),
	[0x0cf] = PLAIN(R16G16, UINT),
	[0x0d0] = PLAIN(R16G16, FLOAT),
	[0x0d1] = PLAIN(B10G10R10A2, UNORM),
	[0x0d2] = SRGB(B10G10R10A2),
	[0x0d3] = PLAIN(R11G11B10, FLOAT),
	[0x0d6] = PLAIN(R32, SINT),
	[0x0d7] = PLAIN(R32, UINT),
	[0x0d8] = PLAIN(R32, FLOAT),
	[0x0d9] = NAMED(R24_UNORM_X8_TYPELESS, R24X8, UNORM),
	[0x0da] = NAMED(X24_TYPELESS_G8_UINT, X24G8, UINT),
	[0x0dd] = PLAIN(L32, UNORM),
	[0x0de] = PLAIN(A32, UNORM),
	[0x0df] = PLAIN(L16A16, UNORM),
	[0x0e0] = PLAIN(I24X8, UNORM),
	[0x0e1] = PLAIN(L24X8, UNORM),
	[0x0e2] = PLAIN(A24X8, UNORM),
	[0x0e3] = PLAIN(I32, FLOAT),
	[0x0e4] = PLAIN(L32, FLOAT),
	[0x0e5] = PLAIN(A32, FLOAT),
	[0x0e9] = BYTES(B8G8R8X8),
	[0x0ea] = SRGB(B8G8R8X8),
	[0x0eb] = BYTES(R8G8B8X8),
	[0x0ec] = SRGB(R8G8B8X8),
	[0x0ed] = {"R9G9B9E5_SHAREDEXP",
		   4,
		   1,
		   1,
		   false,
		   NUMBER_FLOAT,
		   CODING_SHARED_EXPONENT,
		   {{0, 9}, {9, 9}, {18, 9}}},
	[0x0ee] = PLAIN(B10G10R10X2, UNORM),
	[0x0f0] = PLAIN(L16A16, FLOAT),
	[0x0f1] = PLAIN(R32, UNORM),
	[0x0f2] = PLAIN(R32, SNORM),
	[0x0f3] = PLAIN(R10G10B10X2, USCALED),
	[0x0f4] = PLAIN(R8G8B8A8, SSCALED),
	[0x0f5] = PLAIN(R8G8B8A8, USCALED),
	[0x0f6] = PLAIN(R16G16, SSCALED),
	[0x0f7] = PLAIN(R16G16, USCALED),
	[0x0f8] = PLAIN(R32, SSCALED),
	[0x0f9] = PLAIN(R32, USCALED),
	[0x100] = PLAIN(B5G6R5, UNORM),
	[0x101] = SRGB(B5G6R5),
	[0x102] = PLAIN(B5G5R5A1, UNORM),
	[0x103] = SRGB(B5G5R5A1),
	[0x104] = PLAIN(B4G4R4A4, UNORM),
	[0x105] = SRGB(B4G4R4A4),
	[0x106] = PLAIN(R8G8, UNORM),
	[0x107] = PLAIN(R8G8, SNORM),
	[0x108] = PLAIN(R8G8, SINT),
	[0x109] = PLAIN(R8G8, UINT),
	[0x10a] = PLAIN(R16, UNORM),
	[0x10b] = PLAIN(R16, SNORM),
	[0x10c] = PLAIN(R16, SINT),
	[0x10d] = PLAIN(R16, UINT),
	[0x10e] = PLAIN(R16, FLOAT),
	[0x111] = PLAIN(I16, UNORM),
	[0x112] = PLAIN(L16, UNORM),
	[0x113] = PLAIN(A16, UNORM),
	[0x114] = PLAIN(L8A8, UNORM),
	[0x115] = PLAIN(I16, FLOAT),
	[0x116] = PLAIN(L16, FLOAT),
	[0x117] = PLAIN(A16, FLOAT),
	[0x118] = SRGB(L8A8),
	[0x11a] = PLAIN(B5G5R5X1, UNORM),
	[0x11b] = SRGB(B5G5R5X1),
	[0x11c] = PLAIN(R8G8, SSCALED),
	[0x11d] = PLAIN(R8G8, USCALED),
	[0x11e] = PLAIN(R16, SSCALED),
	[0x11f] = PLAIN(R16, USCALED),
	[0x126] = PLAIN(L8A8, UINT),
	[0x127] = PLAIN(L8A8, SINT),
	[0x140] = PLAIN(R8, UNORM),
	[0x141] = PLAIN(R8, SNORM),
	[0x142] = PLAIN(R8, SINT),
	[0x143] = PLAIN(R8, UINT),
	[0x144] = PLAIN(A8, UNORM),
	[0x145] = PLAIN(I8, UNORM),
	[0x146] = PLAIN(L8, UNORM),
	[0x149] = PLAIN(R8, SSCALED),
	[0x14a] = PLAIN(R8, USCALED),
	[0x14c] = SRGB(L8),
	[0x152] = PLAIN(L8, UINT),
	[0x153] = PLAIN(L8, SINT),
	[0x154] = PLAIN(I8, UINT),
	[0x155] = PLAIN(I8, SINT),
	[0x180] = BLOCKS(DXT1_RGB_SRGB, BC1, 8, R8G8B8, UNORM, true),
	[0x186] = BLOCKS(BC1_UNORM, BC1, 8, R8G8B8A8, UNORM, false),
	[0x187] = BLOCKS(BC2_UNORM, BC2, 16, R8G8B8A8, UNORM, false),
	[0x188] = BLOCKS(BC3_UNORM, BC3, 16, R8G8B8A8, UNORM, false),
	[0x189] = BLOCKS(BC4_UNORM, BC4, 8, R8, UNORM, false),
	[0x18a] = BLOCKS(BC5_UNORM, BC5, 16, R8G8, UNORM, false),
	[0x18b] = BLOCKS(BC1_UNORM_SRGB, BC1, 8, R8G8B8A8, UNORM, true),
	[0x18c] = BLOCKS(BC2_UNORM_SRGB, BC2, 16, R8G8B8A8, UNORM, true),
	[0x18d] = BLOCKS(BC3_UNORM_SRGB, BC3, 16, R8G8B8A8, UNORM, true),
	[0x191] = BLOCKS(DXT1_RGB, BC1, 8, R8G8B8, UNORM, false),
	[0x192] = {"FXT1",
		   16,
		   8,
		   4,
		   false,
		   NUMBER_UNORM,
		   CODING_FXT1,
		   {{0, 8}, {8, 8}, {16, 8}, {24, 8}}},
	[0x193] = PLAIN(R8G8B8, UNORM),
	[0x194] = PLAIN(R8G8B8, SNORM),
	[0x195] = PLAIN(R8G8B8, SSCALED),
	[0x196] = PLAIN(R8G8B8, USCALED),
	[0x197] = PLAIN(R64G64B64A64, FLOAT),
	[0x198] = PLAIN(R64G64B64, FLOAT),
	[0x199] = BLOCKS(BC4_SNORM, BC4, 8, R8, SNORM, false),
	[0x19a] = BLOCKS(BC5_SNORM, BC5, 16, R8G8, SNORM, false),
	[0x19b] = PLAIN(R16G16B16, FLOAT),
	[0x19c] = PLAIN(R16G16B16, UNORM),
	[0x19d] = PLAIN(R16G16B16, SNORM),
	[0x19e] = PLAIN(R16G16B16, SSCALED),
	[0x19f] = PLAIN(R16G16B16, USCALED),
	[0x1a1] = BLOCKS(BC6H_SF16, BC6H_SIGNED, 16, R8G8B8, FLOAT, false),
	[0x1a2] = BLOCKS(BC7_UNORM, BC7, 16, R8G8B8A8, UNORM, false),
	[0x1a3] = BLOCKS(BC7_UNORM_SRGB, BC7, 16, R8G8B8A8, UNORM, true),
	[0x1a4] = BLOCKS(BC6H_UF16, BC6H_UNSIGNED, 16, R8G8B8, FLOAT, false),
	[0x1a8] = SRGB(R8G8B8),
	[0x1b0] = PLAIN(R16G16B16, UINT),
	[0x1b1] = PLAIN(R16G16B16, SINT),
	[0x1b2] = PLAIN(R32, SFIXED),
	[0x1b3] = PLAIN(R10G10B10A2, SNORM),
	[0x1b4] = PLAIN(R10G10B10A2, USCALED),
	[0x1b5] = PLAIN(R10G10B10A2, SSCALED),
	[0x1b6] = PLAIN(R10G10B10A2, SINT),
	[0x1b7] = PLAIN(B10G10R10A2, SNORM),
	[0x1b8] = PLAIN(B10G10R10A2, USCALED),
	[0x1b9] = PLAIN(B10G10R10A2, SSCALED),
	[0x1ba] = PLAIN(B10G10R10A2, UINT),
	[0x1bb] = PLAIN(B10G10R10A2, SINT),
	[0x1ff] = NAMED(RAW, R8, UINT),
};

const struct format *hsw_format(uint32_t number)
{
	return number < FORMATS && formats[number].name ? &formats[number] : NULL;
}
