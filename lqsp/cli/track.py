"""``lqsp track``."""


def track() -> None:
    """Not available yet."""
    raise NotImplementedError
