"""Built-in plugins of the `coupled` group."""
