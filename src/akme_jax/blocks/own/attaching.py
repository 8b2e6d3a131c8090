"""From the `blocks`, `technology` and `household` that a user gives, to what a model holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.declaring import Declaration
from ...errors import InputError, suggest
from ..household.equations import AbstractHousehold, CESHousehold
from ..production.equations import AbstractTechnology, NestedCES
from .block import Block, Declaring, defaults, given_values
from .equations import residual_key
from .faults import blaming
from .holding import Blocks, held

OWN_KEYS = ("technology", "household", "blocks")
NONE_GIVEN = Blocks(NestedCES(), CESHousehold())
_KINDS: dict[str, type] = {"technology": AbstractTechnology, "household": AbstractHousehold, "blocks": Block}


def _instance(key: str, given: object, classes: Mapping[str, type]) -> Any:
    """A block may be given as an instance, as its class, or by its name among `classes`."""
    kind = _KINDS[key]
    if isinstance(given, str):
        known = {name: each for name, each in classes.items() if issubclass(each, kind)}
        if given not in known:
            raise InputError(
                f"{key}: there is no '{given}'. {suggest(given, known)} For a class of your own, name its "
                "file with --blocks, or give the class itself in Python."
            )
        given = known[given]
    if isinstance(given, type) and issubclass(given, kind):
        with blaming(given.__name__):
            given = given()
    if not isinstance(given, kind):
        raise InputError(
            f"{key}: give {'a list of instances' if key == 'blocks' else 'an instance'} of a subclass of "
            f"akme.{kind.__name__}."
        )
    return given


def instances(settings: Mapping[str, object], classes: Mapping[str, type]) -> dict[str, Any]:
    """The settings that name blocks, with an instance for each."""
    found = {key: _instance(key, settings[key], classes) for key in OWN_KEYS[:2] if key in settings}
    if "blocks" in settings:
        given = settings["blocks"] or []
        listed = given if isinstance(given, list | tuple) else [given]
        found["blocks"] = [_instance("blocks", each, classes) for each in listed]
    return found


def attached(
    present: Blocks, given: Mapping[str, Any]
) -> tuple[Blocks, dict[Declaration, list[tuple[str, object]]]]:
    """The blocks once those `given` have replaced the `present` ones, and the values that each brings.

    A class that the model has already keeps its values, unless its new instance was given others.
    """
    new = present._replace(**{"own" if key == "blocks" else key: each for key, each in given.items()})
    old = {id(block): type(block) for block in present.of_the_user()}
    values: dict[Declaration, list[tuple[str, object]]] = {}
    for block in new.of_the_user():
        if (name := type(block).__name__) in [each.name for each in values]:
            raise InputError(
                f"blocks: {name} is listed twice. List it once, and set its parameters by rules."
            )
        start = {} if type(block) in old.values() else defaults(type(block))
        values[block._declaration()] = (
            [] if id(block) in old else [*start.items(), *given_values(block).items()]
        )

    def kept(block: Declaring) -> Any:
        return block if id(block) in old else held(block)

    parts = [part for each in values for part in each.unknowns(None)]
    keys = [
        *(part.key for part in parts),
        *map(residual_key, parts),
        *(kind for each in values for kind in each.instruments),
    ]
    units: dict[str, Any] = dict.fromkeys(keys, np.ones(()))
    return Blocks(kept(new.technology), kept(new.household), tuple(map(kept, new.own)), units), values
