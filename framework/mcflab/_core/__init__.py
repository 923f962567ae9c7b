"""The path from a problem to a proved result."""
