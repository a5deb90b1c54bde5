"""Check any trajectory against a robot's limits."""
