"""The mutation checks of the GPU isolation."""
