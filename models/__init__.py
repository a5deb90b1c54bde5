"""Robots and dynamical systems: loading, and symbolic kinematics and dynamics."""
