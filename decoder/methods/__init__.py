"""The published methods, each under its own name so that results can be compared."""
