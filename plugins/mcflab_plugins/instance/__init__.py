"""Built-in plugins of the `instance` group."""
