"""A label touches what it names, judged from where it is drawn."""

from dataclasses import replace
from itertools import combinations, permutations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Annotation, Text

import netclust as nc
from netclust.output.pictures import amounts, colours, figures, heat, pages, places, report_maps
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.lettering import Lettering, Tag
from netclust.output.pictures.places import MarkedPlaces, Place, PlaceKind
from netclust.output.pictures.scene import Scene
from netclust.tasks import street_maps
from netclust.tasks.labelling import drawing
from tests.output.towns import MARKUP

KINDS = [PlaceKind("fewer", places.BLUE), PlaceKind(MARKUP, places.RED)]


@pytest.fixture(scope="module")
def ranking(town):
    return nc.rank(town.store, share=0.15)


def rendered(figure):
    FigureCanvasAgg(figure).draw()
    return figure


def page_of(subject):
    figure = figures.offscreen()
    pages.map_page(figure, subject, title=None, frame=None, look=heat.LOOK)
    return figure


def badges(figure):
    """Return each badge of the main map by its words: its box, and where its leader points."""
    ax = rendered(figure).axes[0]
    found = {}
    for words in ax.findobj(Annotation):
        box = shapely.box(*words.get_bbox_patch().get_window_extent().extents)
        assert shapely.box(*ax.get_window_extent().extents).contains(box)
        leader = shapely.LineString([box.centroid.coords[0], ax.transData.transform(words.xy)])
        found[words.get_text()] = (box, leader, shapely.Point(words.xy))
    for (box, leader, _), (other_box, other_leader, _) in permutations(found.values(), 2):
        assert not box.intersects(other_box)
        assert not leader.intersects(other_box)
        assert not leader.crosses(other_leader)
    return found


def corridor(scene, rank):
    own = scene.streets.take(np.flatnonzero(scene.labels == rank))
    return shapely.MultiLineString(np.split(own.vertices, own.starts[1:-1]))


@pytest.mark.parametrize("draw", [page_of, lambda subject: report_maps.overview(subject).narrow])
def test_numbers_and_letters_point_to_their_own_and_hide_none(ranking, draw):
    subject, _ = ranking._subject()
    # The lettered places are on the first corridors, where their numbers would like to be.
    spots = [subject.xy[subject.labels == rank][0] for rank in (1, 1, 2, 3, 4)]
    lettered = [Place(shapely.Point(xy), tag) for xy, tag in zip(spots, "ABCDE", strict=True)]
    subject = replace(subject, places=MarkedPlaces("Junction", KINDS, lettered))
    scene = heat.HeatScene(subject)
    ranks = scene.ranked()[:10].tolist()
    figure = draw(subject)
    found = badges(figure)
    assert found.keys() == {*map(str, ranks), *"ABCDE"}
    for letter, xy in zip("ABCDE", scene.plane.points(np.array(spots), subject.crs), strict=True):
        assert found[letter][2].distance(shapely.Point(xy)) < 1e-6
    for rank in ranks:
        assert found[str(rank)][2].distance(corridor(scene, rank)) < 1e-6
        on_page = shapely.transform(corridor(scene, rank), figure.axes[0].transData.transform)
        assert not any(box.intersects(on_page) for box, _, _ in found.values())


def test_a_crowd_of_tags_at_one_place_all_get_rooms_apart():
    targets = 100 + np.random.default_rng(0).normal(0, 4, (15, 1, 2))
    spots = Lettering(Box(0, 0, 200, 200), 1).place([Tag(each, 14, 12) for each in targets])
    np.testing.assert_allclose([spot.anchor for spot in spots], targets[:, 0])
    rooms = [shapely.box(*spot.room) for spot in spots]
    assert not any(one.intersects(other) for one, other in combinations(rooms, 2))


def test_an_early_tag_gives_up_the_only_room_of_a_later_one():
    lettering = Lettering(Box(0, 0, 200, 17), 1)  # a strip, with room for one row of labels
    lettering.reserve(Box(82, 0, 200, 17))
    lettering.add_ink(np.indices((30, 17)).reshape(2, -1).T * 1.0, cost=1)
    small = Tag(np.array([[30.0, 8.5]]), width=10, height=12)
    large = Tag(np.array([[32.0, 8.5]]), width=40, height=12)
    first, second = lettering.place([small, large])
    assert first.room.east < 30 < 32 < second.room.west


def test_a_tag_with_no_room_or_no_target_in_the_frame_is_left_out():
    tags = [Tag(np.array([[5.0, 5]]), 50, 50), Tag(np.array([[99.0, 99]]), 4, 4)]
    assert Lettering(Box(0, 0, 40, 40), 1).place(tags) == [None, None]


def test_places_of_every_shape_are_marked_with_no_coloured_street(ranking):
    x, y = ranking._subject()[0].xy[0]
    shapes = [
        shapely.Point(x, y),
        shapely.LineString([(x + 0.002, y), (x + 0.006, y)]),
        shapely.box(x, y + 0.002, x + 0.003, y + 0.004),
        shapely.GeometryCollection([shapely.MultiPoint([(x - 0.002, y), (x - 0.003, y)])]),
    ]
    members = [
        Place(shape, str(at + 1), MARKUP, "2 fewer", at % 2) for at, shape in enumerate(shapes)
    ]
    sites = MarkedPlaces("Site", KINDS, [*members, Place(None, "5")])
    subject, _ = street_maps.marked_places(ranking._source, sites, headline="Sites", byline="by")
    figure = page_of(subject)
    found = badges(figure)
    assert found.keys() == set("1234")
    for tag, shape in zip("1234", shapes, strict=True):
        on_plane = shapely.transform(shape, lambda xy: subject.plane.points(xy, subject.crs))
        assert found[tag][2].distance(on_plane) < 0.01
    assert {"fewer", "Site 1: 2 fewer"} <= {words.get_text() for words in figure.findobj(Text)}
    assert badges(report_maps.close_up_of_place(subject, 2)).keys() == {"3"}
    assert "<img" not in report_maps.key_html(report_maps.overview(subject).key)


def test_a_reports_maps_have_no_small_words_and_name_the_streets(ranking, found):
    clusters = drawing.subject(found._facts)
    corridors, _ = ranking._subject()
    close_ups = [report_maps.close_up(clusters, 0), report_maps.close_up(corridors, 1)]
    narrow, wide, key = report_maps.overview(clusters)
    assert key[0].words == "In no cluster: 18 points"
    for figure in narrow, wide, *close_ups:
        width = report_maps.WIDE if figure is wide else report_maps.NARROW
        pixels_per_point = width / (72 * figure.get_figwidth())
        assert min(words.get_size() for words in figure.axes[0].texts) * pixels_per_point > 11.9
    for figure, subject, label in zip(close_ups, (clusters, corridors), (0, 1), strict=True):
        assert badges(figure).keys() - set("ABCDE") == {"1"}  # beside any junctions' letters
        roads = subject.plane.lines(subject.roads, subject.network_crs)
        courses = np.array(
            list(map(shapely.LineString, np.split(roads.vertices, roads.starts[1:-1])))
        )
        names = np.array(subject.road_names.names)[subject.road_names.number]
        written = [words for words in figure.axes[0].texts if words.get_text() in names]
        assert any(words.get_text() in subject.names[label] for words in written)
        metres_per_point = np.ptp(figure.axes[0].get_xlim()) / (72 * figure.get_figwidth())
        for words in written:
            own = courses[names == words.get_text()]
            gap = shapely.distance(own, shapely.Point(words.get_position())).min()
            assert gap < 9 * metres_per_point


@pytest.mark.parametrize(
    ("value", "words"),
    [(1234, "1,234"), (12_345_678, "12.3 million"), (999_600_000, "1 billion"), (0.25, "0.25")],
)
def test_large_amounts_are_rounded(value, words):
    assert amounts.short(value) == words


def test_costs_in_millions_fit_the_key(town):
    costs = np.linspace(1e6, 9e7, len(town.table()))
    streets = gpd.read_file(town.streets).assign(name="W" * 90)
    for result in (
        nc.cluster(town.cafes, streets, eps=150, sample_weight=costs),
        nc.density(town.store, "100m", sample_weight=costs),
    ):
        figure = figures.offscreen()
        result._draw_map(figure, title=None, frame=None)
        key = [words for words in rendered(figure).axes[-1].texts if words.get_text()]
        assert any("illion" in words.get_text() for words in key)
        assert not any(words.get_text().count(",") > 1 for words in key)
        assert max(words.get_window_extent().x1 for words in key) < figure.bbox.x1
        assert min(words.get_size() for words in key) > 7.5


def test_the_close_up_of_a_burst_colours_no_burst_of_another_time(town):
    days = np.where(np.arange(133) % 2, "2024-01-01", "2024-12-31")
    subject = drawing.subject(nc.cluster(town.store, eps=150, eps_time="1d", time=days)._facts)
    ax = report_maps.close_up(subject, 0).axes[0]
    fills = {line.get_color() for line in ax.lines if line.get_marker() == "o"}
    assert fills & set(colours.PALETTE) == {Scene(subject).colour_of(0)}


def test_a_dot_has_only_its_own_count_where_clusters_share_a_place():
    X = np.vstack([np.zeros((50, 2)), 1.0 + np.indices((8, 8)).reshape(2, -1).T])
    ax = nc.Clustering(X, [0] * 30 + [1] * 20 + [-1] * 64).plot()
    assert [words.get_text() for words in ax.texts if "×" in words.get_text()] == ["×20"]
