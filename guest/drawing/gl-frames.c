/*
 * Usage: gl-frames cubes|ribbons FRAMES
 *
 * Draws a small animation that depends on nothing but the frame's number, and prints each frame's
 * checksum. It sets its state once and waits for the GPU after every draw, so a neighbour's work
 * comes between the draws of one frame. The two scenes differ in every stage of the pipeline.
 */
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <string.h>

#include "guest/drawing/checksum.h"

#define SIDE	      96
#define TEXTURE_SIDE  16
#define DRAWS_A_FRAME 10

#define PREAMBLE "#version 300 es\nprecision highp float;\n"

struct scene {
	const char *name, *vertex_shader, *fragment_shader;
	void (*set_state)(void);
	GLsizei vertices;
};

static _Noreturn void fail(const char *what)
{
	fprintf(stderr, "gl-frames: %s\n", what);
	exit(EXIT_FAILURE);
}

/* From a vertex buffer, textured, culled and tested for depth. */
static void set_cubes_state(void)
{
	static const GLubyte corners[] = {3, 2, 7, 6, 4, 2, 0, 3, 1, 7, 5, 4, 1, 0};
	GLubyte texels[TEXTURE_SIDE * TEXTURE_SIDE][3];
	GLuint name;

	for (unsigned i = 0; i < TEXTURE_SIDE * TEXTURE_SIDE; i++) {
		texels[i][0] = (GLubyte)i;
		texels[i][1] = (GLubyte)(i * TEXTURE_SIDE);
		texels[i][2] = (i / 4 + i / TEXTURE_SIDE / 4) % 2 ? 255 : 40;
	}
	glGenTextures(1, &name);
	glBindTexture(GL_TEXTURE_2D, name);
	glTexImage2D(GL_TEXTURE_2D, 0, GL_RGB, TEXTURE_SIDE, TEXTURE_SIDE, 0, GL_RGB,
		     GL_UNSIGNED_BYTE, texels);
	glGenerateMipmap(GL_TEXTURE_2D);
	glGenBuffers(1, &name);
	glBindBuffer(GL_ARRAY_BUFFER, name);
	glBufferData(GL_ARRAY_BUFFER, sizeof(corners), corners, GL_STATIC_DRAW);
	glVertexAttribIPointer(0, 1, GL_UNSIGNED_BYTE, 0, NULL);
	glEnableVertexAttribArray(0);
	glEnable(GL_DEPTH_TEST);
	glEnable(GL_CULL_FACE);
	glClearColor(0, 0, 0, 1);
}

/* Made from vertex IDs, blended, and drawn at most twice over by the stencil test. */
static void set_ribbons_state(void)
{
	glEnable(GL_BLEND);
	glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
	glEnable(GL_STENCIL_TEST);
	glStencilFunc(GL_GREATER, 2, UINT8_MAX);
	glStencilOp(GL_KEEP, GL_KEEP, GL_INCR);

	glClearColor(0.9f, 0.8f, 0.6f, 1);
}

static const struct scene scenes[] = {
	{"cubes",
	 PREAMBLE "uniform vec2 moment; layout(location = 0) in uint corner; out vec2 place;\n"
		  "mat2 turn(float a) { return mat2(cos(a), sin(a), -sin(a), cos(a)); }\n"
		  "void main() {\n"
		  "  vec3 p = vec3(corner & 1u, corner >> 1 & 1u, corner >> 2) - 0.5;\n"
		  "  place = p.xy + p.z;\n"
		  "  p.xy *= turn(0.11 * moment.x + moment.y);\n"
		  "  p.yz *= turn(0.07 * moment.x);\n"
		  "  p += 1.4 * vec3(cos(0.63 * moment.y), sin(0.63 * moment.y), sin(moment.y));\n"
		  "  gl_Position = vec4(2.0 * p.xy, p.z, p.z + 4.0);\n"
		  "}",
	 PREAMBLE "uniform sampler2D picture; in vec2 place; out vec4 colour;\n"
		  "void main() { colour = texture(picture, place); }",
	 set_cubes_state, 14},
	{"ribbons",
	 PREAMBLE "uniform vec2 moment; out vec3 tint; out float along;\n"
		  "void main() {\n"
		  "  along = float(gl_VertexID / 2) / 10.0 - 1.2;\n"
		  "  tint = 0.5 + 0.5 * sin(vec3(1, 2, 3) * moment.y + along);\n"
		  "  float y = 0.8 * sin(2.0 * along + 0.1 * moment.x + 0.7 * moment.y);\n"
		  "  gl_Position = vec4(along, y + 0.15 * float(gl_VertexID % 2), 0, 1);\n"
		  "}",
	 PREAMBLE "in vec3 tint; in float along; out vec4 colour;\n"
		  "void main() {\n"
		  "  if (fract(3.0 * along) < 0.1) discard;\n"
		  "  colour = vec4(tint, 0.7);\n"
		  "}",
	 set_ribbons_state, 50},
};

static void open_context(void)
{
	static const EGLint version[] = {EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE};
	EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
	EGLContext context;

	if (!eglInitialize(display, NULL, NULL))
		fail("EGL has no display");
	context = eglCreateContext(display, EGL_NO_CONFIG_KHR, EGL_NO_CONTEXT, version);
	if (!context || !eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, context))
		fail("there is no OpenGL ES 3");
	printf("renderer %s\n", glGetString(GL_RENDERER));
}

static void attach(GLenum format, GLenum attachment)
{
	GLuint buffer;

	glGenRenderbuffers(1, &buffer);
	glBindRenderbuffer(GL_RENDERBUFFER, buffer);
	glRenderbufferStorage(GL_RENDERBUFFER, format, SIDE, SIDE);
	glFramebufferRenderbuffer(GL_FRAMEBUFFER, attachment, GL_RENDERBUFFER, buffer);
}

static void add_shader(GLuint program, GLenum stage, const char *source)
{
	GLuint shader = glCreateShader(stage);

	glShaderSource(shader, 1, &source, NULL);
	glCompileShader(shader);
	glAttachShader(program, shader);
}

static void animate(const struct scene *scene, long frames)
{
	GLuint program = glCreateProgram(), framebuffer;

	glGenFramebuffers(1, &framebuffer);
	glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
	attach(GL_RGBA8, GL_COLOR_ATTACHMENT0);
	attach(GL_DEPTH24_STENCIL8, GL_DEPTH_STENCIL_ATTACHMENT);
	glViewport(0, 0, SIDE, SIDE);
	add_shader(program, GL_VERTEX_SHADER, scene->vertex_shader);
	add_shader(program, GL_FRAGMENT_SHADER, scene->fragment_shader);
	glLinkProgram(program);
	glUseProgram(program);
	scene->set_state();
	for (long frame = 0; frame < frames; frame++) {
		glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
		for (int draw = 0; draw < DRAWS_A_FRAME; draw++) {
			glUniform2f(glGetUniformLocation(program, "moment"), (float)frame,
				    (float)draw);
			glDrawArrays(GL_TRIANGLE_STRIP, 0, scene->vertices);
			glFinish();
		}
		print_checksum(SIDE, SIDE);
		if (glGetError() != GL_NO_ERROR)
			fail("OpenGL reports an error");
	}
}

int main(int argc, char **argv)
{
	char *end = NULL;
	long frames = argc == 3 ? strtol(argv[2], &end, 10) : 0;

	for (size_t i = 0; frames > 0 && !*end && i < sizeof(scenes) / sizeof(*scenes); i++) {
		if (strcmp(argv[1], scenes[i].name) == 0) {
			open_context();
			animate(&scenes[i], frames);
			return EXIT_SUCCESS;
		}
	}
	fail("usage: gl-frames cubes|ribbons FRAMES");
}
