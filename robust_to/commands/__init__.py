"""One module per command. Each imports the solvers only once it runs."""

BAD_INPUT, UNSOLVED = 2, 3
