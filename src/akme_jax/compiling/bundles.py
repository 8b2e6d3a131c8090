"""Many small arrays as one, for a program that is called often: each array in a call has a fixed cost."""

import math
from functools import cache
from typing import Any

import jax
import numpy as np

from ..inputs.arrays import namespace

ARRAYS = (np.ndarray, np.generic, jax.Array)


class Form:
    """What a bundle leaves out. Equal forms are one object, so that comparing them costs nothing."""

    def __init__(self, tree: Any, leaves: tuple) -> None:
        self.tree, self.leaves = tree, leaves  # an array's shape and type; any other leaf itself, with None

    def __repr__(self) -> str:
        return f"Form({self.tree!r}, {self.leaves!r})"


_form = cache(Form)


@jax.tree_util.register_pytree_node_class
class Bundle:
    """A tree whose arrays travel as one vector of floats."""

    def __init__(self, vector: Any, form: Form) -> None:
        self.vector, self.form = vector, form

    @classmethod
    def of(cls, whole: Any) -> "Bundle":
        leaves, tree = jax.tree.flatten(whole)
        arrays = [leaf.ravel() for leaf in leaves if isinstance(leaf, ARRAYS)]
        described = tuple(
            (leaf.shape, leaf.dtype) if isinstance(leaf, ARRAYS) else (leaf, None) for leaf in leaves
        )
        return cls(namespace(*arrays).concatenate(arrays, dtype=float), _form(tree, described))

    def opened(self) -> Any:
        leaves, start = [], 0
        for leaf, dtype in self.form.leaves:
            if dtype is not None:
                leaf = self.vector[start : (start := start + math.prod(leaf))].reshape(leaf).astype(dtype)
            leaves.append(leaf)
        return self.form.tree.unflatten(leaves)

    def tree_flatten(self) -> tuple[tuple, Form]:
        return (self.vector,), self.form

    @classmethod
    def tree_unflatten(cls, form: Form, children: Any) -> "Bundle":
        return cls(children[0], form)
