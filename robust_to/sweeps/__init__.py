"""Run a study over a grid of settings, each cell in a process of its own."""
