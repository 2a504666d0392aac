"""``lqsp solve``."""


def solve() -> None:
    """Not available yet."""
    raise NotImplementedError
