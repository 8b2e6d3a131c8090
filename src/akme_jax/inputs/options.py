"""A key of the model that names a file, either alone or in a table of options."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, refuse_unknown_keys, suggest


def file_options(
    given: object, keys: Sequence[str], holds: str, words: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """The first of `keys` is the file, which `holds` describes. A key of `words` defaults to its first."""
    options = dict(given) if isinstance(given, Mapping) else {keys[0]: given}
    refuse_unknown_keys(options, keys)
    if options.get(keys[0]) is None:
        raise InputError(f"needs `{keys[0]}`, {holds}. Name it.")
    for key, allowed in words.items():
        if (word := options.setdefault(key, allowed[0])) not in allowed:
            raise InputError(f"{key}: unknown value {word!r}. {suggest(word, allowed)}")
    return options
