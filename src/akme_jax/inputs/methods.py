"""The methods by which `solve` and `sweep` can search for an equilibrium."""

from ..errors import InputError

BROYDEN = "broyden"  # the default, which hands over to Newton's method where it fails
NEWTON = "newton"


def as_method(method: object) -> str:
    if not isinstance(method, str) or method not in (BROYDEN, NEWTON):
        raise InputError(f'method: {method!r} is unknown. Give "{BROYDEN}", the default, or "{NEWTON}".')
    return method
