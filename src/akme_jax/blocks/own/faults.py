"""The faults of a user's code, each as one clear error."""

import os
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...errors import InputError


@contextmanager
def blaming(owner: str) -> Iterator[None]:
    """Report any fault of a user's code as bad input, with the line of theirs at which it arose."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        libraries = ("site-packages", f"{os.sep}akme_jax{os.sep}", sysconfig.get_path("stdlib"))
        theirs = [frame for frame in frames if not any(part in frame.filename for part in libraries)]
        place = f" ({os.path.basename(theirs[-1].filename)}, line {theirs[-1].lineno})" if theirs else ""
        raise InputError(f"{owner}{place}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    if isinstance(error, jax.errors.ConcretizationTypeError | jax.errors.TracerArrayConversionError):
        return (
            "needs the value of an array that is traced. Use jax.numpy and not NumPy, and jnp.where in place "
            "of `if`."
        )
    if isinstance(error, SyntaxError):
        return f"{error.msg} on line {error.lineno}. Correct the code there."
    if isinstance(error, RecursionError):
        return "one of its results reads itself. Make that an unknown, with an equation."
    text = (str(error).splitlines() or [""])[0]
    return (
        text
        if isinstance(error, AttributeError)
        else f"{type(error).__name__}: {text.rstrip('.')}. Correct the code there."
    )


def refuse_misshapen(block: object, returned: object, shapes: dict[str, tuple[int, ...]]) -> None:
    """Check what a user's technology or household returned against the `shapes` that it should have."""
    owner = type(block).__name__
    if not isinstance(returned, tuple | list) or len(returned) != len(shapes):
        raise InputError(f"{owner}: must return {len(shapes)} arrays: {', '.join(shapes)}.")
    for value, (name, shape) in zip(returned, shapes.items(), strict=True):
        found = jnp.shape(value)
        if len(found) != len(shape) or any(n not in (1, size) for n, size in zip(found, shape, strict=True)):
            raise InputError(
                f"{owner}: returns {name} in the shape {found}, and the model needs {shape}. Keep the axes "
                "of its arguments."
            )


def in_shape(
    value: Any, axes: tuple[str, ...], sizes: Sequence[int], what: str, broadcasts: bool = False
) -> Array:
    """An array that a user's code returned, in the shape of its axes, or an error that says `what` it was."""
    shape = tuple(sizes)
    if not isinstance(value, Array | np.ndarray | np.generic | int | float):
        raise InputError(f"{what} is a {type(value).__name__}. Return an array by {_by(axes)}.")
    found = jnp.shape(value)
    ends = zip(reversed(found), reversed(shape), strict=False)
    if not (
        len(found) <= len(shape) and all(n in (1, size) for n, size in ends) if broadcasts else found == shape
    ):
        raise InputError(
            f"{what} has the shape {found}, but its axes ({_by(axes)}) have the sizes {shape}. Line the axes "
            "up, as in x[:, None], or sum over those that it should not have."
        )
    return jnp.broadcast_to(jnp.asarray(value, float), shape)


def _by(axes: tuple[str, ...]) -> str:
    return ", ".join(axes) or "none"
