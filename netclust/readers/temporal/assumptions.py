"""What had to be assumed in reading a column of times, so that the user can be told."""

from typing import NamedTuple

from netclust.notes import Level, Note


class Assumption(NamedTuple):
    """A note that lacks only the name of the column, which the parsers do not know."""

    code: str
    #: It completes the sentence "The column was ...".
    phrase: str
    remedy: str = ""

    def about(self, column: str) -> Note:
        """Return the note for the column of this name."""
        return Note(self.code, Level.NOTICE, f"{column} was {self.phrase}.", self.remedy)


BANDS = Assumption("time-bands", "read as bands of time, each at its start")
YEARS = Assumption("time-as-years", "read as years")
YEARS_ALONE = Assumption(
    "time-years-alone", "read with 1 July for the rows that give only their year"
)
PLACEHOLDERS = Assumption(
    "time-placeholders", "read as blank where it has a placeholder such as 9999-12-31"
)
PACKED_DIGITS = Assumption("time-packed-digits", "read as packed digits, year first")
LOCAL_MIDNIGHTS = Assumption(
    "time-local-midnights", "read as days that are stored as their local midnight in UTC"
)
FORMAT_UNUSED = Assumption(
    "time-format-unused",
    "stored as dates, so the format given played no part",
    "Leave out `time_format=`.",
)


def date_order(order: str) -> Assumption:
    """Return the assumption that dates are in an order such as "day-first"."""
    return Assumption("date-order", f"read as {order} dates, the only order that fits every row")


def count_of(meaning: str) -> Assumption:
    """Return the assumption that numbers count something, such as "seconds since 1970"."""
    return Assumption("time-count-guessed", f"read as {meaning}", "`time_format=` changes that.")
