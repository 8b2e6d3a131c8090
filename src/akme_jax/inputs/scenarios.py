"""What one scenario may say of itself and of the others."""

from collections.abc import Mapping, Sequence

from ..errors import InputError, suggest

_SHARED = ("economy", "products", "households", "sets", "groups", "focus", "title")


def refuse_unknown_scenarios(
    names: Sequence[str], models: Mapping[str, Mapping[str, object]], relative_to: Mapping[str, str]
) -> None:
    for name in (name for name in models if name not in names):
        raise InputError(f"models: there is no scenario '{name}'. {suggest(name, names)}")
    for name in (name for pair in relative_to.items() for name in pair if name not in names):
        raise InputError(f"relative_to: there is no scenario '{name}'. {suggest(name, names)}")
    for name in (name for name, base in relative_to.items() if name == base):
        raise InputError(
            f"scenario '{name}': is relative to itself. Name another, or leave `relative_to` out."
        )
    for name, key in ((name, key) for name, own in models.items() for key in own if key in _SHARED):
        raise InputError(f"scenario '{name}': all scenarios share `{key}`. Set it once, for the whole study.")
