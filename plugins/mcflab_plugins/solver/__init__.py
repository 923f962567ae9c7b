"""Built-in plugins of the `solver` group."""
