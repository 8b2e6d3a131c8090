"""Sending work that holds a user's classes to another process."""

import dataclasses
import io
from collections.abc import Callable
from typing import Any

import equinox as eqx


def pickled(work: Callable) -> bytes:
    """As bytes, in which Dask cannot look for tasks of its own.

    A class from a notebook or a script is rebuilt on the worker: first empty, and then with its members.
    Equinox reads the fields in between, and would lose their values, so here they are in the empty class.
    """
    import cloudpickle  # which Dask brings

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: object) -> Any:
            recipe = super().reducer_override(thing)
            if isinstance(thing, type) and issubclass(thing, eqx.Module) and isinstance(recipe, tuple):
                fields = {
                    each.name: dataclasses.field(
                        default=None, kw_only=True, metadata={"static": each.metadata.get("static", False)}
                    )
                    for each in dataclasses.fields(thing)
                }
                members = next(part for part in recipe[1] if isinstance(part, dict))
                members.update(fields, __annotations__=dict.fromkeys(fields, object))
            return recipe

    Pickler(stream := io.BytesIO()).dump(work)
    return stream.getvalue()
