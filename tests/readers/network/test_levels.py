import json

import numpy as np
import pytest

import netclust as nc
from netclust.cli import app
from tests.readers.network.helpers import assert_curves_join_nodes, between, layer, write
from tests.support.notes import codes, warns

W, E, S, N, MIDDLE = (-200, 0), (200, 0), (0, -200), (0, 200), (0, 0)
#: A flyover from west to east, cut where it passes a road, and a way round from east to north.
CUT = [[W, MIDDLE], [MIDDLE, E], [S, MIDDLE], [MIDDLE, N], [E, (200, 200), N]]
APART, JOINED = 1200, 400


def west_to_south(frame, **options):
    network = nc.read_network(frame, **options)
    assert_curves_join_nodes(network)
    return between(network, W, S)


@pytest.mark.parametrize(
    "names",
    [("F_ELEV", "T_ELEV"), ("F_ZLEV", "T_ZLEV"), ("FromLevel", "ToLevel"), ("zlev_f", "zlev_t")],
)
@pytest.mark.parametrize(("low", "high"), [(0, 1), (None, -1), ("M", "Q"), ("0", "2")])
def test_levels_of_ends(names, low, high):
    values = [low, high, low, low, low], [high, low, low, low, low]
    frame = layer(*CUT, **dict(zip(names, values, strict=True)))
    assert west_to_south(frame) == west_to_south(frame, join_crossings=True) == APART
    note = f"places where lines were kept apart by {names[0]} and {names[1]} (see `levels=`)"
    assert nc.read_network(frame).notes == {note: 1}
    assert codes(nc.read_network(frame).notes) == {"levels-kept-apart"}
    assert west_to_south(frame, levels="none") == JOINED


@pytest.mark.parametrize(("flags", "n_clusters"), [([], 2), (["--levels", "none"], 1)])
def test_crashes_on_and_under_a_flyover(tmp_path, capsys, flags, n_clusters):
    streets = tmp_path / "streets.gpkg"
    layer(*CUT, crs=3857, F_ELEV=[0, 1, 0, 0, 0], T_ELEV=[1, 0, 0, 0, 0]).to_file(streets)
    crashes = write(tmp_path / "crashes.csv", "x,y\n-10,0\n-5,0\n10,0\n0,-10\n0,5\n0,10\n")
    options = ["--crs", "3857", "--eps", "30", "--min-samples", "3", "--json", *flags]
    assert app.run(["cluster", str(crashes), "-n", str(streets), *options]) == 0
    assert json.loads(capsys.readouterr().out)["n_clusters"] == n_clusters


def test_naming_the_columns():
    frame = layer(*CUT, p=[0, 1, 0, 0, 0], q=[1, 0, 0, 0, 0], deck=["up", "up", "", "", ""])
    assert west_to_south(frame) == JOINED
    for levels in ("p,q", ("p", "q"), "deck"):
        assert west_to_south(frame, levels=levels) == APART
    with pytest.raises(nc.InputError, match="no column 'r' for `levels=`"):
        nc.read_network(frame, levels="r")
    with pytest.raises(nc.ParameterError, match="levels"):
        nc.read_network(frame, levels="p,q,deck")
    with pytest.raises(nc.InputError, match="no Z values"):
        nc.read_network(frame, levels="z")


@pytest.mark.parametrize(
    "columns",
    [{"F_ELEV": [0, 1, 0, 0, 0], "T_ELEV": [1, 0, 0, 0, 0]}, {"bridge": [1, 1, 0, 0, 0]}],
)
@pytest.mark.parametrize("seed", range(5))
def test_small_gaps_are_closed_within_each_level(columns, seed):
    lines = [np.array(line, float) for line in CUT]
    for line in lines:
        moved = (line != W).any(axis=1) & (line != S).any(axis=1)
        line[moved] += np.random.default_rng([seed, *map(int, line.ravel() + 200)]).normal(
            0, 0.01, (moved.sum(), 2)
        )
    frame = layer(*(line.tolist() for line in lines), **columns)
    assert west_to_south(frame, tolerance=0.1) == pytest.approx(APART, abs=0.5)


def test_a_street_may_end_on_a_ramp():
    frame = layer([W, (100, 0), E], [(100, 0), S], F_ELEV=[0, 0], T_ELEV=[1, 0])
    assert np.isfinite(west_to_south(frame))


@pytest.mark.parametrize(
    ("name", "off", "on"),
    [("bridge", "F", "T"), ("bridge", None, "viaduct"), ("tunnel", "no", "yes"),
     ("BRIDGE", False, True), ("layer", 0, -1), ("layer", None, "['1', '2']")],
)  # fmt: skip
def test_levels_of_lines(name, off, on):
    assert west_to_south(layer(*CUT, **{name: [on, on, off, off, off]})) == APART
    for middle in ([MIDDLE], []):
        frame = layer([W, *middle, E], [S, *middle, N], CUT[4], **{name: [on, off, off]})
        assert west_to_south(frame) == west_to_south(frame, join_crossings=True) == APART
        assert west_to_south(frame, join_crossings=True, levels="none") == JOINED


@pytest.mark.parametrize("road", [[[S, MIDDLE, N]], [[S, N]], [[S, MIDDLE], [MIDDLE, N]]])
@pytest.mark.parametrize("gap", [0, 0.05])
@pytest.mark.parametrize("others", [[], [W], [(-200, 50)]])
def test_a_bridge_joins_the_road_at_its_end(road, gap, others):
    bridges = [[start, (-gap, 0)] for start in (W, *others)]
    frame = layer(*bridges, *road, bridge=["T"] * len(bridges) + ["F"] * len(road))
    assert west_to_south(frame, tolerance=0.1) == pytest.approx(JOINED)


def test_steps_join_a_bridge_but_a_road_beneath_does_not():
    steps = layer([W, MIDDLE, E], [S, MIDDLE], bridge=["T", "F"])
    assert west_to_south(steps) == JOINED
    beneath = layer([W, E], [S, (0, 0.05)], [(0, 0.05), N], bridge=["T", "F", "F"])
    assert west_to_south(beneath, tolerance=0.1) == np.inf


@pytest.mark.parametrize("names", [["a", "a", "b", "b", "b"], [1, 1, 2, 2, 2]])
def test_a_layer_that_is_a_name_is_no_level(names):
    assert west_to_south(layer(*CUT, layer=names)) == JOINED


def test_heights_are_used_only_when_asked_for():
    heights = [(30, 38), (38.2, 30), (30, 30.1), (30, 30), (30, 30, 30)]
    lines = [
        [(*place, z) for place, z in zip(*both, strict=True)]
        for both in zip(CUT, heights, strict=True)
    ]
    columns = layer(*CUT, F_ELEV=[z[0] for z in heights], T_ELEV=[z[-1] for z in heights])
    for frame, option in ((layer(*lines), "z"), (columns, "F_ELEV,T_ELEV")):
        with warns("heights-joined") as told:
            assert west_to_south(frame) == JOINED
        assert "at (0, 0)" in told["heights-joined"]
        assert f"`levels='{option}'`" in told["heights-joined"]
        assert west_to_south(frame, levels=option) == APART
        assert west_to_south(frame, levels="none") == JOINED
