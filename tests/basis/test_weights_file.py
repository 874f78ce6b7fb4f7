import json
import os
from pathlib import Path

import pytest

import optcomb as oc

VERSION_1 = Path(__file__).parents[1] / "data" / "weights-v1.json"
VERSION_2 = VERSION_1.with_name("weights-v2.json")


def test_a_version_one_file_opens_whole():
    """The fixture was written by the first release. It must never be regenerated."""
    c, document = oc.load(VERSION_1), json.loads(VERSION_1.read_text())
    assert (c.n, c.name, c.lifted_from) == (6, "optimal:0.5", 5)
    assert c.weights.tolist() == document["weights"]
    assert c.provenance == document["provenance"]


def test_a_version_two_file_opens_whole_and_means_the_same():
    """This fixture must never be regenerated either."""
    c, document = oc.load(VERSION_2), json.loads(VERSION_2.read_text())
    assert (c.family, c.n, c.name, c.lifted_from) == ("gev", 10, "optimal:0.25", 8)
    assert (c.weights.tolist(), c.provenance) == (document["weights"], document["provenance"])
    assert c([100, 47, 29, 19, 13, 8, 5, 3, 2, 1]) == pytest.approx(0.8545627146, rel=1e-9)


@pytest.mark.parametrize("fixture", [VERSION_1, VERSION_2], ids=["gpd", "gev"])
def test_each_family_is_written_in_its_own_version(tmp_path, fixture):
    oc.load(fixture).save(tmp_path / "w.json")
    assert (tmp_path / "w.json").read_bytes() == fixture.read_bytes()


@pytest.mark.parametrize(
    "change",
    [{"family": None}, {"family": "x"}, {"family": "gpd"}, {"format_version": 1}, {"n": 8}],
)
def test_damaged_gev_files(tmp_path, change):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(VERSION_2.read_text()) | change))
    with pytest.raises(ValueError, match="damaged"):
        oc.load(tmp_path / "w.json")


def test_saving_keeps_every_bit_and_says_how(tmp_path):
    best = oc.minimum_variance(oc.sample_covariance(9, -0.5, 500, rng=7)).combination
    best.save(tmp_path / "w.json")
    loaded = oc.load(tmp_path / "w.json")
    assert loaded == best
    expected = {"method": "sample", "xi": -0.5, "seed": 7, "samples": 500}
    assert (expected | {"package_version": oc.__version__}).items() <= loaded.provenance.items()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer.*upgrade"),
        ({"format_version": "1"}, "damaged"),
        ({"format": "other"}, "not a weights file"),
        ({"n": 7}, "damaged: n = 7, but the weights are for n = 6"),
        ({"weights": [0.2] * 10}, "damaged.*sum to one"),
        ({"weights": [1, 0]}, "damaged"),
        ({"weights": ["0.1"] * 10}, "other than numbers"),
        ({"weights": [float("nan")] * 10}, "NaN"),
        ({"weights": [10**400] * 10}, "damaged"),
        ({"weights": None}, "missing"),
        ({"provenance": {"lifted_from": "x"}}, "lifted_from"),
    ],
)
def test_damaged_and_newer_files(tmp_path, change, message):
    path = tmp_path / "w.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        oc.load(path)


@pytest.mark.parametrize("content", [b"", VERSION_1.read_bytes()[:200], b"\xff\x00\x80", b"[1]"])
def test_files_that_are_not_json_objects(tmp_path, content):
    (tmp_path / "w.json").write_bytes(content)
    with pytest.raises(ValueError, match=r"damaged|not a weights file"):
        oc.load(tmp_path / "w.json")


def test_places_and_sizes_that_cannot_be_written(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        oc.combination("linear", 5).save(tmp_path / "absent" / "w.json")
    with pytest.raises(ValueError, match="name a file"):
        oc.combination("linear", 5).save(tmp_path)
    with pytest.raises(ValueError, match="up to n = 2,000"):
        oc.combination("linear", 2001).save(tmp_path / "w.json")
    assert os.listdir(tmp_path) == []
