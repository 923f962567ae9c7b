"""Built-in plugins of the `laplacian` group."""
