"""Time scaling: the fastest way along a path, under limits."""
