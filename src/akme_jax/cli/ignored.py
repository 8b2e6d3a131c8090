"""What a config or a flag sets, and the command that is run does not read."""

from collections.abc import Iterator

from ..blocks.economies import PARAMETERS
from ..config import Config
from ..inputs.summary import unused
from ..notes import warning

# The command that reads each table.
_READERS = {"sweep": "sweep", "uncertain": "uncertainty", "baseline": "transition"} | {
    name: name
    for name in (
        *("sensitivity", "uncertainty", "optimise", "threshold"),
        *("compare", "stability", "transition", "estimate"),
    )
}
_HINTS = {
    "variables": "`of` names the result of a sensitivity or an uncertainty",
    "wrt": "Run `akme sensitivity`",
}


def ignored(command: str, config: Config, options: dict[str, object]) -> Iterator[str]:
    """A table that is plainly for another command gets a note. Anything else gets a warning."""
    for key, hint in _HINTS.items():
        if config.options["sweep"].get(key) and key not in config.options[command]:
            yield warning(f"`{key}` under [output] is not read by `akme {command}`. {hint}, or leave it out.")
    if "wrt" in config.options["sweep"] and command == "sensitivity" and "wrt" in config.options[command]:
        yield "`wrt` under [output] is for sweeps and transitions. The one under [sensitivity] is used."
    if "solver" in config.tables and "method" not in config.options[command]:
        yield warning(f"[solver] is read by `akme solve` and `akme sweep`, and not by `akme {command}`.")
    others = {_READERS[table] for table in config.tables if _READERS.get(table, command) != command}
    if "transition" in options:  # a sweep that follows it at each point
        others.discard("transition")
    if others:
        listed = ", ".join(f"`akme {other}`" for other in sorted(others))
        yield f"The config also has tables for {listed}, which `akme {command}` does not read."
    if command != "compare" and not options.get("versus"):
        yield from _of_the_model(config)


def _of_the_model(config: Config) -> Iterator[str]:
    """A config that names its trade theories may keep the keys of others, to switch between them."""
    structure, parameters = config.scope.benchmark.structure, config.scope.benchmark.parameters
    needs = {name: each.needs for name, each in PARAMETERS.items() if each.needs} | {"firm_cap": ("melitz",)}
    if idle := [key for key in config.settings if key in needs and not structure.uses(*needs[key]).any()]:
        text = f"{', '.join(idle)} under [model] {'have' if idle[1:] else 'has'} no effect"
        if "trade" in config.settings:
            yield f"{text} with these trade theories."
        else:
            yield warning(
                f"{text}, since every good is Armington. Set `trade`, such as to krugman or melitz."
            )
    for key in unused(structure, parameters, nu_moves=True):
        if key in config.settings and key not in needs:
            yield warning(
                f"{key} under [model] has no effect in this model. `akme list` says what it is for."
            )
