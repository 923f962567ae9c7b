"""The built-in plugins. Reach them by name, through `mcflab.plugin`."""
