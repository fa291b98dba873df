from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy.spatial import cKDTree

import netclust as nc
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.output.pictures import colours, ground, stacks
from netclust.output.pictures.boxes import Box
from tests.output.towns import MARKUP


def words(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def dots(ax, colour):
    marks = (line for line in ax.lines if line.get_marker() == "o" and line.get_color() == colour)
    return np.vstack([np.zeros((0, 2)), *(line.get_xydata() for line in marks)])


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format(found, tmp_path, suffix, magic):
    found.save_map(tmp_path / f"map.{suffix}")
    assert (tmp_path / f"map.{suffix}").read_bytes().startswith(magic)
    assert not pyplot.get_fignums()


def test_a_map_on_given_axes_is_in_true_metres(town, found):
    _, ax = pyplot.subplots()
    assert found.plot(ax) is ax
    plane = found._facts.plane
    given = town.table()[["lon", "lat"]][found.labels == 0].to_numpy()
    drawn = dots(ax, colours.PALETTE[0])
    gaps, rows = cKDTree(plane.points(given, "EPSG:4326")).query(drawn)
    assert len(drawn) > 5
    assert gaps.max() < 1e-6
    true = geodesy.lengths(given[rows[:-1]], given[rows[1:]], "EPSG:4326")
    np.testing.assert_allclose(np.hypot(*np.diff(drawn, axis=0).T), true, rtol=1e-5)
    [bar] = (line for line in ax.lines if line.get_marker() == "None")
    assert f"{np.ptp(bar.get_xdata()):.0f} m" in words(ax)
    assert ax.get_legend().texts[0].get_text() == f"Cluster 1: {len(given)} points"


def test_the_page_names_streets_medoids_and_the_credit(town, tmp_path):
    streets = replace(nc.read_network(town.streets), credit="© OpenStreetMap contributors")
    found = town.clustered(tmp_path, town.cafes, nc.KMedoids(3, random_state=0), streets)
    shown = words(found.plot().figure)
    assert {"© OpenStreetMap contributors", "Medoid", "3 clusters among 133 points"} <= set(shown)
    assert any("Quay" in line for line in shown)


def test_each_number_points_to_its_star_and_hides_none(town, tmp_path):
    ax = town.clustered(tmp_path, town.cafes, nc.KMedoids(8, random_state=0)).plot()
    ax.figure.canvas.draw()
    stars = max(ax.collections, key=lambda c: c.zorder).get_offsets()
    badges = {int(t.get_text()): t for t in ax.texts if t.get_bbox_patch()}
    assert sorted(badges) == list(range(1, 9))
    for number, badge in badges.items():
        np.testing.assert_allclose(badge.xy, stars[number - 1])
        box = badge.get_bbox_patch().get_window_extent()
        assert not box.padded(4).count_contains(ax.transData.transform(stars))


@pytest.mark.parametrize("fonts", ["path", "none"])
def test_markup_stays_text(town, tmp_path, fonts):
    found = town.marked_up(tmp_path)
    with matplotlib.rc_context({"svg.fonttype": fonts}):
        found.save_map(tmp_path / "map.svg", title=MARKUP + "\x00")
    page = ElementTree.parse(tmp_path / "map.svg")
    assert not {"script", "img", "b"} & {node.tag.rpartition("}")[2] for node in page.iter()}
    assert (MARKUP[:45] in "".join(page.getroot().itertext())) == (fonts == "none")


def test_letters_that_the_font_lacks_get_one_plain_warning(found, tmp_path):
    with pytest.warns(nc.NetclustWarning) as caught:
        found.save_map(tmp_path / "map.png", title="\U000f0001\U000f0002")
    assert [warning.message.code for warning in caught] == ["font-lacks-letters"]


def test_frames(found):
    ax = found.plot(frame=(-19.998, 44.998, -19.992, 45.003))
    assert 470 < np.ptp(ax.get_xlim()) < 500
    assert any("outside the frame" in line for line in words(ax.figure))
    for frame in (45, -20, 46, -19), (1, 2, 3), (-19, 46, -21, 44):
        with pytest.raises(nc.ParameterError, match="frame"):
            found.plot(frame=frame)


def test_remote_noise_does_not_shrink_the_map():
    X = np.vstack([np.random.default_rng(0).random((100, 2)), [[1e4, 1e4]]])
    assert np.ptp(nc.Clustering(X, [0] * 100 + [-1]).plot().get_xlim()) < 2


@pytest.mark.parametrize("width", [1, 2, 5])
def test_plain_points_get_their_tree(width):
    X = np.random.default_rng(0).normal(size=(30, width)) + 20 * (np.arange(30) % 2)[:, None]
    ax = nc.Clustering(X, nc.SingleLink(2).fit(X)).plot()
    links = [sum(len(path) for path in lines.get_paths()) // 2 for lines in ax.collections]
    assert links == [1, 14, 14]


@pytest.mark.parametrize("labels", [[-1], [0], [0, 1, 2, 3, 4, 5]])
def test_points_at_one_place(labels, tmp_path):
    found = nc.Clustering(np.ones((len(labels), 2)), labels)
    assert len(dots(found.plot(), colours.NOISE)) == labels.count(-1)
    found.save_map(tmp_path / "map.html")


@pytest.mark.parametrize("weights", [None, np.full(11, 2.0)])
def test_a_stack_is_larger_and_says_how_many_it_holds(weights):
    X = np.repeat([[0, 0], [1e-9, 0], [50, 0], [100, 100], [0, 100]], [3, 2, 2, 1, 3], axis=0)
    ax = nc.Clustering(X, [0] * 8 + [-1] * 3, sample_weight=weights).plot()
    written = {text.get_position(): text.get_text() for text in ax.texts}
    assert [written.get(xy) for xy in ((0, 0), (50, 0), (0, 100), (100, 100))] == [
        "×5",
        None,  # too small a dot for its count to be legible
        "×3",
        None,
    ]
    sizes = {tuple(xy): line.get_markersize() for line in ax.lines for xy in line.get_xydata()}
    assert sizes[0, 0] > sizes[0, 100] > sizes[50, 0] > sizes[100, 100]
    assert "×5 in a dot means 5 points there" in words(ax.figure)
    assert ("5 points at one place" in words(ax.figure)) == (weights is None)


def test_stacks_hold_every_point_once_and_keep_clusters_apart():
    random = np.random.default_rng(0)
    xy, labels, weights = (
        random.random((3000, 2)),
        random.integers(-1, 3, 3000),
        random.random(3000),
    )
    first, count, weight = stacks.gather(xy, labels, weights, 0.03)
    assert len(first) < 2000
    np.testing.assert_array_equal(np.bincount(labels[first] + 1, count), np.bincount(labels + 1))
    assert weight.sum() == pytest.approx(weights.sum())


def test_labels_at_one_place_nest_with_noise_outermost():
    labels = np.array([-1, 0, 0, 1])
    first, count, _ = stacks.gather(np.ones((4, 2)), labels, np.ones(4), 1)
    assert dict(zip(labels[first], count, strict=True)) == {1: 1, 0: 3, -1: 4}


def test_neighbours_differ_in_colour():
    random = np.random.default_rng(0)
    xy = random.random((20_000, 2))
    labels = cKDTree(random.random((150, 2))).query(xy)[1]
    shades = colours.assign(xy, labels, 150)[labels]
    a, b = cKDTree(xy).query_pairs(0.003, output_type="ndarray").T
    assert ((shades[a] == shades[b]) == (labels[a] == labels[b])).all()


def test_blocks_are_ground_and_a_river_is_not():
    def block(south):
        return [[0, south], [300, south], [300, south + 300], [0, south + 300], [0, south]]

    roads = Lines(np.array(block(0) + block(420), float), np.array([0, 5, 10]))
    x, y, values = ground.built_up(roads, Box(-100, -100, 400, 820), 70)
    column = values[np.searchsorted(y, [150, 360, 570, 800]), np.searchsorted(x, 150)]
    assert column.round().tolist() == [1, 0, 1, 0]


def test_the_condensed_tree_numbers_the_chosen_clusters(store):
    found = nc.Clustering(store, nc.HDBSCAN(8).fit(store))
    ax = found.plot_tree()
    assert sorted(text.get_text() for text in ax.texts) == [
        str(n + 1) for n in range(found.n_clusters)
    ]
    root = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(root[:, 0]) == pytest.approx(len(found.labels), abs=2)


def test_the_dendrogram_shows_the_large_splits():
    X = np.array([0, 1, 2, 50, 51, 53, 1000.0])[:, None]
    ax = nc.Clustering(X, nc.SingleLink(3).fit(X)).plot_tree()
    heights = {a[1] for a, b in ax.collections[0].get_segments() if a[1] == b[1]}
    assert heights == {1, 2, 48, 947}


def test_dbscan_has_no_tree(found):
    with pytest.raises(nc.ParameterError, match="no tree"):
        found.plot_tree()
