"""Planning under uncertain contact timing: the problem, its formulations, and tracking."""
