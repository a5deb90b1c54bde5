"""What every nonlinear program shares: named groups, fast derivatives, solver options and failure diagnosis."""
