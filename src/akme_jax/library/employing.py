"""From a model's key `workers` to its block, and to the immobility within a period that this needs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..data.benchmark import Benchmark
from ..data.ordering import by_its_labels
from ..errors import InputError
from ..inputs.choices import starting_point
from ..inputs.settings import Resolved, revise
from ..inputs.workers import Moves, read_moves
from .workers import Workers, workers_in


def with_workers(
    given: dict[str, Any], settings: Mapping[str, object], present: Sequence[Any], data: Any
) -> dict[str, Any]:
    """The blocks that are `given`, and that of any workers. `data` is a benchmark, or a model to copy.

    A copy keeps the workers among its `present` blocks, whichever others it is given.
    """
    others = [block for block in given.get("blocks", present) if not workers_in([block])]
    if settings.get("workers") is None:
        if "workers" in settings and workers_in(present):
            raise InputError("workers: cannot be taken out of a copy. Make a new Model(data, ...).")
        kept = workers_in(given.get("blocks", ())) or workers_in(present)
        return given | {"blocks": [*others, *kept]} if "blocks" in given else given
    start = starting_point(by_its_labels(data), settings) if isinstance(data, Benchmark) else data
    moves = read_moves(settings["workers"], start.tables, start.labels)
    if (moves.is_labour[:, None] * start.structure.is_built).any():
        raise InputError("workers: investment builds that factor. Choose a kind of labour.")
    if any(moves.tied(start.labels) != _moves_of(each).tied(start.labels) for each in workers_in(present)):
        raise InputError("workers: a copy must keep their factor and regions. Make a new Model(data, ...).")
    return given | {"blocks": [*others, Workers(**moves._asdict())]}


def _moves_of(workers: Any) -> Moves:
    return Moves._make(getattr(workers, field) for field in Moves._fields)


def tied(model: Resolved, blocks: Sequence[Any]) -> Resolved:
    """The model, with the workers' factor held in its sectors."""
    for workers in workers_in(blocks):
        if model.structure.sourcing != "border":
            raise InputError('workers: need sourcing = "border". Use that, or leave `workers` out.')
        rule = _moves_of(workers).tied(model.labels)
        model = revise(model, {"mobility": [rule]})._replace(levelled=model.levelled)
    return model
