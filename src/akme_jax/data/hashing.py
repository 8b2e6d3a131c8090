"""The hash by which results and checkpoints know their data."""

import hashlib
from collections.abc import Iterable

import numpy as np


def digest(tables: Iterable) -> str:
    hashed = hashlib.sha256()
    for table in tables:
        hashed.update(repr(np.shape(table)).encode())
        if table is not None:
            hashed.update(np.ascontiguousarray(table, dtype="<f8").data)
    return hashed.hexdigest()
