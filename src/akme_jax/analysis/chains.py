"""`value_chains`: the value chains of the data itself, which need no model."""

import dataclasses
from typing import Any

import jax
import numpy as np
import xarray as xr

from ..blocks.chains.accounts import Chains
from ..blocks.chains.declared import MEASURES
from ..blocks.chains.leontief import Supplies
from ..compiling.programs import Program, Use, require_float64
from ..core.accounts import Ledger
from ..core.declaring import BEFORE
from ..data import load
from ..data.ordering import by_its_labels
from ..equilibrium import labelled
from ..inputs.choices import starting_point
from ..notes import as_notes, notes_as_attrs


def _measures(tables: Ledger) -> dict[str, jax.Array]:
    chains = Chains(Supplies.of(tables, ()))
    return {name: measure(chains) for name, measure in MEASURES.items()}


_compiled_measures = Program(_measures, "the value chains", Use.LOOP)


def value_chains(data: Any) -> xr.Dataset:
    """Trade in value added, the content of exports, participation and reliance, as the data has them.

    `data` is anything that `load` takes. Where it says which agent buys from which source, that is used.
    """
    require_float64()
    data = by_its_labels(load(data))
    start = starting_point(data, {})
    structure = dataclasses.replace(start.structure, sourcing="agent")
    values = _compiled_measures(start.tables)
    names = sorted(MEASURES, key=lambda name: len(structure.result(name).axes))
    found = {
        name: labelled.variable(name, np.asarray(values[name]), [], structure, basis=BEFORE) for name in names
    }
    notes = [note.replace_fields(of_data=True) for note in as_notes(data.notes) if note.is_warning]
    attrs = labelled.provenance("chains", None) | labelled.of_the_data(data, start.tables, start.labels)
    return labelled.dataset(found, start.labels, {}, attrs | notes_as_attrs(notes))
