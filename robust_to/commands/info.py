"""`robust-to info`."""


def info() -> None:
    raise NotImplementedError
