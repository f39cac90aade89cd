"""A session out of the store, as files that other tools open, made a piece at a time."""
