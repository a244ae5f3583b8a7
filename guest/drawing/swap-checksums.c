/* A library for LD_PRELOAD, which prints the checksum of each frame that a program shows. */
#include <EGL/egl.h>
#include <dlfcn.h>

#include "guest/drawing/checksum.h"

EGLBoolean eglSwapBuffers(EGLDisplay dpy, EGLSurface surface)
{
	PFNEGLSWAPBUFFERSPROC swap = (PFNEGLSWAPBUFFERSPROC)dlsym(RTLD_NEXT, "eglSwapBuffers");
	EGLint width, height;

	if (eglQuerySurface(dpy, surface, EGL_WIDTH, &width) &&
	    eglQuerySurface(dpy, surface, EGL_HEIGHT, &height))
		print_checksum(width, height);
	return swap(dpy, surface);
}
