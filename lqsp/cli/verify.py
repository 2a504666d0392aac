"""``lqsp verify``."""


def verify() -> None:
    """Not available yet."""
    raise NotImplementedError
