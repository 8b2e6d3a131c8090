"""How a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """The values of a result's `status`. All but `CONVERGED` come with NaN for every value."""

    CONVERGED = 0
    INVALID = 1  # an input is out of range
    FOLD = 2  # the path from the benchmark reaches a singular point before the full shock
    STALLED = 3  # the path ends for another reason, such as a kink or a value leaving its domain
    UNBALANCED = 4  # the equations hold, but Walras' law does not
