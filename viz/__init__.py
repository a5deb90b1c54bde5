"""What to draw in a report's animation, beside the robot."""

from robust_to.viz.shapes import Box, Rod, Sphere

__all__ = ["Box", "Rod", "Sphere"]
