"""What a benchmark remembers of the GTAP files that it was read from."""

from typing import NamedTuple


class GtapFiles(NamedTuple):
    version: int | None = None  # of the model; the signs in a command file follow it
    flows: str = ""  # the name of that file
    parameters: str = ""
    # GTAP's sets of modes and of factors, in the order in which a list of shocks runs through them.
    subsets: tuple[tuple[str, tuple[str, ...]], ...] = ()
    # Each header that is not read, with its bytes. A database that is written from this one gets them back.
    other_headers: tuple[tuple[str, bytes], ...] = ()

    def __repr__(self) -> str:
        return f"GtapFiles(version={self.version}, flows={self.flows!r}, parameters={self.parameters!r})"

    def relabelled(self) -> "GtapFiles":
        """Without what holds only for the files' own labels."""
        return GtapFiles(self.version, self.flows, self.parameters)
