"""Geometric paths: splines through waypoints, and projection onto constraints."""
