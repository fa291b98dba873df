"""An SQL condition as a list of tokens, and what each mention of a column is compared with.

A *token* is one word, literal or symbol of the condition. Throughout, `at` is a position in the
list of tokens, and `option` is how messages name the option that gave the condition.
"""

import datetime as dt
import re
from collections.abc import Hashable
from typing import NamedTuple

from netclust.errors import InputError, ParameterError
from netclust.readers.tabular.tables import Table

#: The kinds of token. `NUMBER`, `TEXT`, `DATE` and `DAY` are literals, and the types that a column
#: may be wanted as. A `DAY` is a date with no time of day. `ANY` says that nothing asks for a type.
COLUMN = "column"
NUMBER = "number"
TEXT = "text"
DATE = "date"
DAY = "day"
SYNTAX = "syntax"
ANY = "any"

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<text>'(?:[^']|'')*')
      | (?P<quoted>"(?:[^"]|"")*"|\[[^\]]*\])
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))
      | (?P<word>\w+)
      | (?P<symbol><=|>=|<>|!=|==|\|\||-(?!-)|/(?!\*)|[=<>+*%(),])
    )""",
    re.VERBOSE,
)
#: A date with its year first, and perhaps a time of day.
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]([\d:.]+))?")
#: A date in any other layout, which does not sort as time does: 06/15/2013 or 20130615.
_OTHER_DATE = re.compile(r"\d\d?[-/. ]\w{1,9}[-/. ]\d{2,4}\b.*|(19|20)\d\d[01]\d[0-3]\d")
_KEYWORDS = frozenset(
    [
        "AND",
        "OR",
        "NOT",
        "IN",
        "IS",
        "NULL",
        "LIKE",
        "ILIKE",
        "GLOB",
        "BETWEEN",
        "CASE",
        "WHEN",
        "THEN",
        "ELSE",
        "END",
        "AS",
        "TRUE",
        "FALSE",
        "ESCAPE",
        "COLLATE",
        "NOCASE",
    ]
)
_TYPE_NAMES = frozenset(("INTEGER", "INT", "REAL", "FLOAT", "NUMERIC", "TEXT", "CHARACTER"))
_EQUALITIES = frozenset(("=", "==", "!=", "<>", "IN"))
_ORDERINGS = frozenset(("<", "<=", ">", ">=", "BETWEEN"))
_COMPARISONS = _EQUALITIES | _ORDERINGS | {"IS"}
_ARITHMETIC = frozenset("+-*/%")
# The empty text is what `_at` gives beyond either end of the condition.
_LOGIC = frozenset(("", "AND", "OR", "NOT"))
_DATE_FUNCTIONS = frozenset(
    ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "DAY_OF_WEEK", "TO_DATE", "TO_DATETIME", "DATE")
)
_TEXT_FUNCTIONS = frozenset(("LOWER", "UPPER", "TRIM", "SUBSTR", "LENGTH", "TO_STRING"))


class Token(NamedTuple):
    """One word, literal or symbol of a condition."""

    #: `COLUMN`, the type of a literal, or `SYNTAX` for a keyword, a function or a symbol.
    kind: str
    #: What SQLite is to read. Keywords and functions are in capitals.
    text: str
    #: The column that it names, or the value of a literal without its quotes.
    value: Hashable = None


_NOTHING = Token(SYNTAX, "")


def split(sql: str, table: Table, option: str) -> list[Token]:
    """Split a condition into tokens. Refuse an unknown column, and whatever is no expression."""
    tokens: list[Token] = []
    position = 0
    depth = 0  # the number of brackets that are open
    sql = sql.strip()
    while position < len(sql) and (match := _TOKEN.match(sql, position)):
        position = match.end()
        # A bracket after a word makes it a function, and AS before it makes it a type, as in CAST.
        is_called = sql[position:].lstrip().startswith("(")
        is_type = bool(tokens) and tokens[-1].text == "AS"
        tokens.append(_token(match, table, option, is_called=is_called, is_type=is_type))
        if tokens[-1].text == "(":
            depth += 1
        elif tokens[-1].text == ")":
            depth -= 1
        if depth < 0:  # a bracket was closed that was never opened
            break
    # Some text is no token, or the brackets do not balance, or there is nothing at all.
    if position < len(sql) or depth or not tokens:
        fault = f"at {sql[position:].strip()!r}" if position < len(sql) else "as it is unfinished"
        raise ParameterError(
            f"The condition {sql!r} for {option} cannot be read {fault}. Check its quotes and "
            "brackets, and write it as in \"mode = 'bicycle' OR killed >= 1\"."
        )
    _check_dates_sort(tokens, table, option)
    return tokens


def _check_dates_sort(tokens: list[Token], table: Table, option: str) -> None:
    """Refuse a date that would be put in order as text, since its layout is not year first.

    Only <, >, their like and BETWEEN put values in order. A test of equality on such text is sound.
    """
    for at, token in enumerate(tokens):
        if token.kind != TEXT or not _OTHER_DATE.fullmatch(str(token.value)):
            continue
        # In "BETWEEN low AND high", the upper bound comes three tokens after the keyword.
        is_upper_bound = _at(tokens, at - 3).text == "BETWEEN"
        neighbours = {_at(tokens, at - 1).text, _at(tokens, at + 1).text}
        if is_upper_bound or neighbours & _ORDERINGS:
            raise ParameterError(
                f"The date {token.text} for {option} would be compared as text. Write it as in "
                f"'2020-01-31', however {table.source} writes its own."
            )


def _date_token(date: re.Match[str], option: str) -> Token:
    """Make the token of a date, spelt in full so that it sorts as time does.

    `date` is a match of `_YEAR_FIRST`, so ``date[0]`` is the date as the user wrote it.
    """
    year, month, day, clock = date.groups()
    text = f"{year}-{month:0>2}-{day:0>2}"
    try:
        dt.date.fromisoformat(text)
    except ValueError:
        raise ParameterError(
            f"The date {date[0]!r} for {option} does not exist. Give the year, the month and the "
            "day, in that order."
        ) from None
    if clock is None:
        return Token(DAY, f"'{text}'", date[0])
    hour, minute, second = [*clock.split(":"), "0", "0"][:3]  # absent parts are 0
    return Token(DATE, f"'{text} {hour:0>2}:{minute:0>2}:{second:0>2}'", date[0])


def _token(
    match: re.Match[str], table: Table, option: str, *, is_called: bool, is_type: bool
) -> Token:
    """Make a token from a match of `_TOKEN`, whose named groups tell its kind.

    `is_called` says that a bracket follows it, as one does a function's name. `is_type` says that
    it comes after AS, as in CAST(x AS REAL). Any word that is not syntax must name a column.
    """
    text = match[0].strip()
    if match["text"]:
        value = text[1:-1].replace("''", "'")  # SQL doubles a quote inside quotes
        if date := _YEAR_FIRST.fullmatch(value):
            return _date_token(date, option)
        return Token(TEXT, text, value)
    if match["number"]:
        return Token(NUMBER, text, text)
    if match["symbol"]:
        return Token(SYNTAX, text)
    if match["quoted"]:
        return Token(COLUMN, text, _column(table, text[1:-1].replace('""', '"'), option))
    word = text.upper()
    if word in ("TRUE", "FALSE"):
        return Token(NUMBER, word)  # SQLite reads them as 1 and 0
    # SELECT is never let through as a function, because it would begin a query of its own.
    if word in _KEYWORDS or (is_called and word != "SELECT") or (is_type and word in _TYPE_NAMES):
        return Token(SYNTAX, "LIKE" if word == "ILIKE" else word)  # SQLite's LIKE ignores case
    return Token(COLUMN, text, _column(table, text, option))


def _column(table: Table, name: str, option: str) -> Hashable:
    """Return the column of this name, exactly or else in any case or spacing, or refuse it."""
    column = name if name in table.frame.columns else table.find(name)
    if column is None:
        # `listing` is a sentence that names the table's columns.
        raise InputError(
            f"{table.source} has no column {name!r} for {option}. {table.listing()} Text goes in "
            "single quotes, and a column whose name has spaces in double quotes."
        )
    return column


def type_wanted(tokens: list[Token], at: int) -> str:
    """Tell from its neighbours which type the column at this place in the tokens should have.

    The first rule that applies decides: the function that the column is given to, an operator on
    text, arithmetic, and then the literal that it is compared with. If none does, it is `ANY`.
    """
    before = _at(tokens, at - 1).text
    # The operator after the column may follow a NOT, as in "x NOT IN (1, 2)".
    after_at = at + 2 if _at(tokens, at + 1).text == "NOT" else at + 1
    after = _at(tokens, after_at).text
    # In "year(x)", the function comes two tokens before its first argument.
    function = _at(tokens, at - 2).text if before == "(" else ""
    if function in _DATE_FUNCTIONS:
        return DATE
    if function in _TEXT_FUNCTIONS or after in ("LIKE", "GLOB", "||") or before == "||":
        return TEXT
    if before in _ARITHMETIC or after in _ARITHMETIC:
        return NUMBER
    # In "BETWEEN low AND high", the upper bound comes three tokens after the keyword.
    if after == "BETWEEN" and _at(tokens, after_at + 3).kind == DATE:
        return DATE  # the upper bound has a time of day, even if the lower has none
    if after in _COMPARISONS:
        return _type_of_literal(tokens, after_at + 1, step=1)
    if before in _COMPARISONS:  # the literal is before the operator, as in "30 <= speed"
        return _type_of_literal(tokens, at - 2, step=-1)
    if function == "COALESCE":
        # In "coalesce(killed, 0)", the default after the comma shows the type.
        return _type_of_literal(tokens, at + 2, step=1)
    # A column that stands alone is a yes or a no.
    return NUMBER if before in _LOGIC and after in _LOGIC else ANY


def values_equated(tokens: list[Token], at: int) -> list[str]:
    """List the literals that the column at this place is said to equal, or not to equal.

    That is the one after an operator such as "=", or all those in the brackets after IN. The list
    is empty if the column is only part of a sum, as b is in "a + b = 3". TRUE, FALSE and the empty
    text are left out.
    """
    # The operator may follow a NOT, as in "x NOT IN (1, 2)".
    operator_at = at + 2 if _at(tokens, at + 1).text == "NOT" else at + 1
    operator = _at(tokens, operator_at).text
    if operator not in _EQUALITIES or _at(tokens, at - 1).text in _ARITHMETIC:
        return []
    operands = tokens[operator_at + 1 : operator_at + 2]
    if operator == "IN":
        # The list ends at the first closing bracket. If there is none, the slice is empty.
        closing = next((i for i in range(at, len(tokens)) if tokens[i].text == ")"), at)
        operands = tokens[operator_at + 1 : closing]
    # TRUE and FALSE have None as their `value`, so the last test drops them and the empty text.
    return [str(each.value) for each in operands if each.kind in (TEXT, NUMBER) and each.value]


def _type_of_literal(tokens: list[Token], at: int, step: int) -> str:
    """Return the type that the operand at this place asks of a column.

    Text asks for none, so that '7' still matches a column of numbers. Opening brackets, minus
    signs, NOT and date functions are passed over to reach the literal, as in "x > date('2020-1-1')"
    or "x > -5". That goes forwards if `step` is 1, and backwards if it is -1.
    """
    while _at(tokens, at).text in ("(", "-", "NOT") or _at(tokens, at).text in _DATE_FUNCTIONS:
        at += step
    kind = _at(tokens, at).kind
    return kind if kind in (NUMBER, DATE, DAY) else ANY


def _at(tokens: list[Token], at: int) -> Token:
    """Return the token at a position, or one with empty text beyond either end of the list."""
    return tokens[at] if 0 <= at < len(tokens) else _NOTHING
