"""The two kinds of failure: bad data, and a result that could not be checked."""


class InputError(ValueError):
    """The data or an argument is unusable. The message names which, and why."""


class CertificationError(RuntimeError):
    """A computation ran, but its result failed an independent check and is withheld."""
