import copy
import json
import pickle
from dataclasses import replace

import pytest

import netclust as nc
from netclust import notes
from netclust.notes import Level, Note
from tests.support.notes import by_code, codes, warns

DOUBT = Note("doubt", Level.WARNING, "It may be wrong.", "Give `eps=`.")
MERGED = Note.counting("merged", Level.ROUTINE, "edges merged", "Say so.", key="merged (see)")


@pytest.mark.parametrize("again", [copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_copy_keeps_everything(again):
    assert again(MERGED) == "merged (see)"
    assert vars(again(MERGED)) == vars(MERGED)


def test_a_tally_is_still_plain_json():
    assert json.dumps({MERGED: 2}) == '{"merged (see)": 2}'


def test_messages_come_once_and_by_importance():
    found = notes.messages({MERGED: 1200, "plain": 1}, [DOUBT, DOUBT])
    assert [each["code"] for each in found] == ["doubt", notes.UNCODED, "merged"]
    assert notes.in_words(found[2]) == "1,200 edges merged. Say so."
    assert notes.in_words(found[0], with_remedy=False) == "It may be wrong."


def test_a_told_note_is_delivered_and_collected_unless_ignored():
    with notes.collecting() as outer, notes.collecting() as inner:
        with notes.ignoring("doubt"):
            notes.tell(DOUBT)
        with warns("doubt"):
            notes.tell(DOUBT)
    assert outer == inner == [DOUBT]


def test_a_warning_points_to_the_callers_line():
    with pytest.warns(nc.NetclustWarning) as caught:
        notes.tell(DOUBT)
    assert caught[0].filename == __file__


def test_a_store_keeps_the_codes(tmp_path):
    network = replace(nc.Network.from_edges([0], [1], [9.0]), notes={MERGED: 3})
    report = nc.build(tmp_path / "a.ncs", network, nc.Points.on_edges([0], [1.0]))
    with nc.open(tmp_path / "a.ncs") as store:
        assert by_code(store.info()["notes"]) == by_code(report.notes) == {"merged": 3}


@pytest.mark.parametrize("description", [None, 7, ["a", "loud", "b", ""], ["a", "notice"]])
def test_a_malformed_description_leaves_plain_text(description):
    assert codes(notes.restored({"phrase": 1}, {"phrase": description})) == {notes.UNCODED}
