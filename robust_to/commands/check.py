"""`robust-to check`."""


def check() -> None:
    raise NotImplementedError
