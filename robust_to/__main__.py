"""`python -m robust_to`."""

from robust_to.cli import main

if __name__ == "__main__":
    main()
