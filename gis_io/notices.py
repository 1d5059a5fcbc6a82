"""How readers say that they mended or assumed something and went on."""

import warnings


class InputWarning(UserWarning):
    """Something in a file was mended or assumed. ``dtn`` prints these; in Python they are ordinary warnings."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)
