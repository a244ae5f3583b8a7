/*
 * Usage: blocks FILE
 *
 * Draws random blocks of every compressed format, texel for pixel, and saves a PPM picture: one
 * square for each format, with its alpha below it. Random bits reach modes that encoders never
 * choose.
 */
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GL/gl.h>
#include <stdio.h>
#include <stdlib.h>

#define SIDE	128
#define FORMATS (int)(sizeof(formats) / sizeof(formats[0]))

static const struct {
	GLenum name;
	int bits; /* for each texel */
} formats[] = {
	{GL_COMPRESSED_RGB_S3TC_DXT1_EXT, 4},
	{GL_COMPRESSED_RGBA_S3TC_DXT1_EXT, 4},
	{GL_COMPRESSED_RGBA_S3TC_DXT3_EXT, 8},
	{GL_COMPRESSED_RGBA_S3TC_DXT5_EXT, 8},
	{GL_COMPRESSED_RED_RGTC1, 4},
	{GL_COMPRESSED_SIGNED_RG_RGTC2, 8},
	{GL_COMPRESSED_RGB_BPTC_UNSIGNED_FLOAT, 8},
	{GL_COMPRESSED_RGB_BPTC_SIGNED_FLOAT, 8},
	{GL_COMPRESSED_RGBA_BPTC_UNORM, 8},
	{GL_COMPRESSED_RGBA_FXT1_3DFX, 4},
};

static EGLBoolean start_opengl(void)
{
	static const EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE,
					EGL_OPENGL_BIT,	  EGL_ALPHA_SIZE,  8,
					EGL_NONE};
	static const EGLint size[] = {EGL_WIDTH, SIDE * FORMATS, EGL_HEIGHT, SIDE, EGL_NONE};
	EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
	EGLSurface surface;
	EGLConfig config;
	EGLint count;

	if (!eglInitialize(display, NULL, NULL) || !eglBindAPI(EGL_OPENGL_API) ||
	    !eglChooseConfig(display, wanted, &config, 1, &count) || !count)
		return EGL_FALSE;
	surface = eglCreatePbufferSurface(display, config, size);
	return eglMakeCurrent(display, surface, surface,
			      eglCreateContext(display, config, EGL_NO_CONTEXT, NULL));
}

static void draw_square(int index)
{
	static unsigned char blocks[SIDE * SIDE];
	static unsigned noise = 1;

	for (size_t i = 0; i < sizeof(blocks); i++) {
		noise = noise * 1103515245 + 12345;
		blocks[i] = (unsigned char)(noise >> 16);
	}
	glCompressedTexImage2D(GL_TEXTURE_2D, 0, formats[index].name, SIDE, SIDE, 0,
			       SIDE * SIDE * formats[index].bits / 8, blocks);
	glViewport(index * SIDE, 0, SIDE, SIDE);
	glBegin(GL_TRIANGLE_STRIP);
	for (int corner = 0; corner < 4; corner++) {
		glTexCoord2i(corner % 2, corner / 2);
		glVertex2i(corner % 2 * 2 - 1, corner / 2 * 2 - 1);
	}
	glEnd();
}

int main(int argc, char **argv)
{
	static unsigned char pixels[FORMATS * SIDE * SIDE][4];
	FILE *file = argc == 2 ? fopen(argv[1], "wb") : NULL;

	if (!file || !start_opengl()) {
		fputs("blocks: cannot open the file, or start OpenGL\n", stderr);
		return EXIT_FAILURE;
	}
	glEnable(GL_TEXTURE_2D);
	glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
	glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
	for (int i = 0; i < FORMATS; i++)
		draw_square(i);
	glReadPixels(0, 0, FORMATS * SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
	fprintf(file, "P6\n%d %d\n255\n", FORMATS * SIDE, 2 * SIDE);
	for (int i = 0; i < FORMATS * SIDE * SIDE; i++)
		fwrite(pixels[i], 3, 1, file);
	for (int i = 0; i < 3 * FORMATS * SIDE * SIDE; i++)
		putc(pixels[i / 3][3], file);
	return fclose(file) || glGetError() ? EXIT_FAILURE : EXIT_SUCCESS;
}
