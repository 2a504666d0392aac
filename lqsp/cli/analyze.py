"""``lqsp analyze``."""


def analyze() -> None:
    """Not available yet."""
    raise NotImplementedError
