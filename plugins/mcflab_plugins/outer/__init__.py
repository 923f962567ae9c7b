"""Built-in plugins of the `outer` group."""
