"""`robust-to sweep`."""


def sweep() -> None:
    raise NotImplementedError
