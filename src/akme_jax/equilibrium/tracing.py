"""What to tell a user who asks for words or tables inside `jit`, `vmap` or `grad`."""

from ..core.arrays import is_traced
from ..errors import InputError

_INSTEAD = {
    "sweep": "give it `wrt` for derivatives, or use `jax.vmap` of `solve` inside",
    "check": "test `result.converged` inside",
}


class TracedError(InputError, TypeError):
    """Raised for traced values where plain numbers are needed. Like JAX's such errors, it is a TypeError."""


def refuse_traced(what: str, *values: object) -> None:
    if is_traced(*values):
        instead = _INSTEAD.get(what, "use `solve` and its arrays, such as `result.ev`, inside")
        raise TracedError(
            f"`{what}` needs plain numbers, so call it outside jit, vmap and grad, and {instead}."
        )
