"""Conditions from QGIS's expression builder, in a form that the command can evaluate.

The command reads the SQL that most conditions are written in, and can then point out a value that
no row has. Any other expression, such as one on the geometry, is *worked out* by QGIS into a column
of the layer's copy, and the command is asked for the rows that have a 1 in it.
"""

from __future__ import annotations

import re
from typing import Any

from qgis import core

#: The functions that mean the same to the command as they do to QGIS.
_SHARED_FUNCTIONS = frozenset(
    ("year", "month", "day", "hour", "minute", "day_of_week", "to_date", "to_datetime")
) | {"to_int", "to_real", "to_string", "lower", "upper", "trim", "length", "abs", "coalesce"}
#: Text and names in quotes, in which no character is an operator.
_QUOTED = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
#: What the command would refuse or read differently: some operators, comments, indexing, a LIKE
#: that heeds case, and the format that is a second argument of to_date.
_QGIS_SYNTAX = re.compile(r"[~^\[]|//|--|/\*|\blike\b|\bto_date\w*\s*\([^()]*,", re.IGNORECASE)
#: In characters: how much of an expression goes into the name of its column.
_LONGEST_NAME = 120


def needs_qgis(text: str, fields: Any) -> bool:
    """Tell whether a condition is an expression on these fields that only QGIS can work out."""
    expression = core.QgsExpression(text)
    if expression.hasParserError():  # it may be the command's short form
        return False
    named = set(expression.referencedColumns()) - {core.QgsFeatureRequest.ALL_ATTRIBUTES}
    if any(fields.lookupField(name) < 0 for name in named):  # as in severity=fatal
        return False
    functions = {name.lower() for name in expression.referencedFunctions()}
    has_own_syntax = "\\" in text or _QGIS_SYNTAX.search(_QUOTED.sub("", text)) is not None
    return has_own_syntax or not functions <= _SHARED_FUNCTIONS


def column_name(text: str) -> str:
    """Name the column of a condition after the condition itself, as the summary will show it."""
    words = text.replace('"', "").split()
    return f"({' '.join(words)[:_LONGEST_NAME]})"


class QgisCondition:
    """An expression that is ready to be worked out for each feature of one layer."""

    def __init__(self, text: str, scope: Any) -> None:
        self.text = text
        self._scope = scope
        self._expression = core.QgsExpression(text)
        self._expression.prepare(scope)

    def of(self, feature: Any) -> int | None:
        """Return 1 if a feature meets the condition, 0 if not, or None if that is unknown."""
        self._scope.setFeature(feature)
        value = self._expression.evaluate(self._scope)
        if self._expression.hasEvalError():
            raise core.QgsProcessingException(
                f"Cannot work out “{self.text}”: {self._expression.evalErrorString()}"
            )
        return None if value is None or value == core.NULL else int(bool(value))
