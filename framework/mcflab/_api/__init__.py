"""The public functions and classes, which join the core to the readers and the answers."""
