"""Notes and warnings on data and results. Code reads their fields, and people read their words."""

import json
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any

_WARNING = "Warning: "


class Topic(StrEnum):
    """What a note is about, for the few notes that code must tell apart."""

    GENERAL = ""
    CONVERGED = "converged"
    SHOCK = "shock"  # what one shock did, which a report says again in its own words
    PAPERS_ONLY = "papers_only"  # true of the plain tables, and not of the GTAP economy's accounts
    LARGE_REPAIR = "large_repair"
    ASSUMED_ELASTICITIES = "assumed_elasticities"


class Note(str):
    """A remark with fields. It is also a string, the words that those make, as users' programs expect."""

    text: str
    is_warning: bool
    topic: Topic
    of_data: bool  # it came with the data, and now stands beside a result
    scope: str  # the scenario, theory or method that it is true of; empty if it is true of all

    def __new__(
        cls,
        text: str,
        is_warning: bool = False,
        topic: str = Topic.GENERAL,
        of_data: bool = False,
        scope: str = "",
    ) -> "Note":
        source = ("in the data, " if is_warning else "Data: ") if of_data else ""
        note = super().__new__(cls, _WARNING * is_warning + (f"{scope}: " if scope else "") + source + text)
        known = Topic(topic) if topic in list(Topic) else Topic.GENERAL
        vars(note).update(text=text, is_warning=is_warning, topic=known, of_data=of_data, scope=scope)
        return note

    def __getnewargs__(self) -> tuple:
        return tuple(vars(self).values())

    def replace_fields(self, **fields: Any) -> "Note":
        return Note(**vars(self) | fields)

    @property
    def message(self) -> str:
        """The words without the mark of a warning."""
        return self[len(_WARNING) * self.is_warning :]


def warning(text: str, topic: Topic = Topic.GENERAL) -> Note:
    return Note(text, is_warning=True, topic=topic)


def as_notes(notes: Iterable[str]) -> list[Note]:
    """A plain string becomes a note. Users and earlier releases mark a warning by its first word."""
    return [
        note if isinstance(note, Note) else Note(note.removeprefix(_WARNING), note.startswith(_WARNING))
        for note in notes
    ]


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note.message for note in as_notes(notes) if note.is_warning]


def notes_as_attrs(notes: Iterable[str]) -> dict[str, str]:
    """A result keeps the words of its notes in one attribute, and their fields in another."""
    listed = list(dict.fromkeys(as_notes(notes)))
    return {"notes": json.dumps(listed), "note_fields": json.dumps([vars(note) for note in listed])}


def notes_in(attrs: Mapping[str, Any]) -> list[Note]:
    """The words say which notes there are, so a user can add to them or take some out."""
    with_fields = {
        note: note for note in (Note(**each) for each in json.loads(attrs.get("note_fields", "[]")))
    }
    return as_notes(with_fields.get(words, words) for words in json.loads(attrs.get("notes", "[]")))
