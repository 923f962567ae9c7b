"""Built-in plugins of the `energy` group."""
