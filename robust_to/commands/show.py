"""`robust-to show`."""


def show() -> None:
    raise NotImplementedError
