"""Saying what counts: conditions from the expression builder, dates in parts, and weights."""

import pytest
from helpers import column, command, in_memory, run
from qgis import core
from qgis.PyQt.QtCore import QVariant


def meets(layer, text):
    """Whether QGIS itself finds the expression true of each feature."""
    request = core.QgsFeatureRequest().setFilterExpression(text)
    chosen = {feature.id() for feature in layer.getFeatures(request)}
    return [feature.id() in chosen for feature in layer.getFeatures()]


def test_the_widgets():
    rank = core.QgsApplication.processingRegistry().algorithmById("netclust:rank")
    for name, layer in ("WHERE", "INPUT"), ("TARGET", "INPUT"), ("NETWORK_WHERE", "NETWORK"):
        parameter = rank.parameterDefinition(name)
        assert (parameter.type(), parameter.parentLayerParameterName()) == ("expression", layer)
    assert rank.parameterDefinition("TIME").allowMultiple()
    assert rank.parameterDefinition("NAME_COLUMN").parentLayerParameterName() == "NETWORK"


@pytest.mark.parametrize(
    "text",
    [
        """ ("bank"  ILIKE  'NOR%'  OR  "seats"  IN  ( 10, 20, 'a;b' = 'c'))\n AND year("date") """
        """ >= 2022 AND to_date("date") < to_date('2024-03-01') """,
        """to_date("date") >= make_date(2023, 1, 1) AND $y > 0 AND "name" ~ '[1-5]' -- some""",
    ],
)
def test_a_condition_takes_the_rows_that_qgis_would(cafes, text):
    found = run("cluster", INPUT=cafes, EPS=150, WHERE=text)["OUTPUT"]
    expected = meets(cafes, text)
    assert 0 < sum(expected) < len(expected)
    assert [status != "not selected" for status in column(found, "status")] == expected
    assert not any("make_date" in name for name in found.fields().names())


def test_a_ranking_from_every_kind_of_field(cafes, streets, tmp_path):
    parts = in_memory(cafes)
    for part in "year", "month", "day":
        parts.addExpressionField(f'{part}("date")', core.QgsField(part, QVariant.Int))
    found = run(
        "rank",
        INPUT=parts,
        NETWORK=streets,
        TIME=["year", "month", "day"],
        SINCE="2022-03",
        TARGET="""left("bank", 1) = 'n';"name" <> 'a;b'""",
        NETWORK_WHERE="$length > 0",
        NAME_COLUMN=["name"],
        CLASS_WEIGHTS="bank:north=2,*=1",
        POINTS="memory:",
        LINES="memory:",
    )
    line = "rank --time date --since 2022-03 --target bank=north --point-weight bank:north=2,*=1"
    expected = [float(row["expected"]) for row in command(line, tmp_path)]
    assert column(found["OUTPUT"], "expected") == pytest.approx(expected)
    for name, own in ("POINTS", parts), ("LINES", streets):
        assert column(found[name], "name") == column(own, "name")
        assert "corridor" in found[name].fields().names()
        assert not any("(" in each for each in found[name].fields().names())
