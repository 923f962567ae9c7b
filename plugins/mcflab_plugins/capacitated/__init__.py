"""Built-in plugins of the `capacitated` group."""
