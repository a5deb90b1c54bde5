"""Whole-body plans on stationary contacts, and the pushes that they can resist."""
