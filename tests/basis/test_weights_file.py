import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli

VERSION_1 = Path(__file__).parents[1] / "data" / "weights-v1.json"
VERSION_2 = VERSION_1.with_name("weights-v2.json")
VERSION_3 = VERSION_1.with_name("weights-v3.json")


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


@pytest.mark.parametrize("fixture", [VERSION_1, VERSION_2, VERSION_3], ids=["gpd", "gev", "biased"])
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
        ({"format_version": 4}, "newer.*upgrade"),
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


def test_a_version_three_file_opens_whole_and_means_what_it_says():
    """This fixture must never be regenerated either."""
    c, document = oc.load(VERSION_3), json.loads(VERSION_3.read_text())
    assert (c.family, c.n, c.unbiased, c.offset) == ("gev", 5, False, document["offset"])
    assert (c.name, c.provenance) == (document["name"], document["provenance"])
    x = [100, 47, 29, 19, 13]
    logs = [a * np.log(x[I - 1] - x[J - 1]) for I, J, a in document["spacings"]]
    assert c(x[::-1]) == pytest.approx(document["offset"] + sum(logs), rel=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"offset": None}, "missing"),
        ({"offset": 10**400}, "the offset"),
        ({"spacings": []}, "list of"),
        ({"spacings": [[1, 2], [1, 3]]}, "list of"),
        ({"spacings": [[1, 2, 1], [1, 3]]}, "the spacings"),
        ({"spacings": [1, 2, 0]}, "other than numbers"),
        ({"spacings": [[1, 2, 1], [1, 3, -0.9]]}, "sum to zero"),
        ({"spacings": [[1, 2, 1], [1, 2, -1]]}, "twice"),
        ({"spacings": [[2, 1, 1], [1, 3, -1]]}, "no pair"),
        ({"spacings": [[1, 2.5, 1], [1, 3, -1]]}, "no pair"),
        ({"n": 4}, "no pair"),
        ({"provenance": {"lifted_from": 4}}, "lifted"),
    ],
)
def test_damaged_biased_files(tmp_path, change, message):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(VERSION_3.read_text()) | change))
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        oc.load(tmp_path / "w.json")


@pytest.mark.parametrize("fixture", [VERSION_1, VERSION_2, VERSION_3], ids=["gpd", "gev", "biased"])
def test_an_exported_csv_is_read_back(tmp_path, fixture):
    path, original = str(tmp_path / "w.csv"), oc.load(fixture)
    assert CliRunner().invoke(cli, ["weights", str(fixture), "--out", path]).exit_code == 0
    c = oc.load(path)
    assert (c.family, c.n, c.offset) == (original.family, original.n, original.offset)
    np.testing.assert_allclose(c.A, original.A, rtol=0, atol=1e-11)
    table = oc.compare([path, original], c.n, 0.2, family=c.family, method="sample", samples=100)
    assert table["estimator"][0] == "w.csv"
    assert table["rmse"][0] == pytest.approx(table["rmse"][1])


@pytest.mark.parametrize("n", [20, 300])
def test_the_gevs_nearly_dependent_weights_are_recovered_from_a(tmp_path, n):
    original, (I, J) = oc.combination("minimax:-1:1", n, family="gev"), np.triu_indices(n, 1)
    table = pd.DataFrame({"I": I + 1, "J": J + 1, "R": None, "A": original.A[I, J]})
    table.to_csv(tmp_path / "w.csv", index=False)
    x = np.random.default_rng(0).gumbel(size=(5, n))
    np.testing.assert_allclose(oc.load(tmp_path / "w.csv")(x), original(x), atol=1e-6)


def long_table(c, column):
    I, J = np.nonzero(getattr(c, column))
    return pd.DataFrame({"I": I + 1, "J": J + 1, column: getattr(c, column)[I, J]})


WRITERS = {
    "numpy": lambda c, path: np.savetxt(path, c.R, delimiter=",", header="R"),
    "pandas": lambda c, path: pd.DataFrame(c.R).to_csv(path),
    "headings": lambda c, path: pd.DataFrame(c.R).to_csv(path, index=False),
    "labels": lambda c, path: pd.DataFrame(c.R, range(1, 7)).to_csv(path, header=False),
    "R": lambda c, path: pd.DataFrame(c.R).add_prefix("V").to_csv(path, quoting=2),
    "blanks": lambda c, path: pd.DataFrame(c.R).replace(0, None).to_csv(path),
    "bare": lambda c, path: (
        pd.DataFrame(c.R).replace(0, None).to_csv(path, header=False, index=False)
    ),
    "long R": lambda c, path: long_table(c, "R")[::-1].to_csv(path, encoding="utf-8-sig"),
    "long A": lambda c, path: long_table(c, "A").to_csv(path, index=False),
    "json": lambda c, path: c.save(path),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_plain_csv_of_r_is_read(tmp_path, some_weights, writer):
    original = oc.Combination(some_weights(6))
    WRITERS[writer](original, tmp_path / "r.csv")
    np.testing.assert_allclose(oc.load(tmp_path / "r.csv").R, original.R, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a table of weights"),
        ("flow\n1\n2\n3\n4\n", "not square"),
        ("0,0,0.99\n0,0,0\n0,0,0\n", "sums to 0.99"),
        ("0,0,0\n0,0,0\n1,0,0\n", r"\(3, 1\)"),
        ("0,0,x\n0,0,0\n0,0,0\n", "not a table of weights"),
        ("I,J,R\n1,3,inf\n", "not finite"),
        ("I,J,R\n1,3,0.5\n1,3,0.5\n", "twice"),
        ("I,J,R\n1,9000,1\n", "2,000"),
        ("I,J,R\n1,3\n", "differ in length"),
        ("I,J,R,A\n1,2,0,1\n1,3,1,-1\n", "different weights"),
        ("I,J,A\n1,2,1\n1,3,-1\n", "no unbiased combination"),
        ("I,J,A,offset\n1,2,1,0\n1,3,-1,1\n", "same offset"),
    ],
)
def test_bad_tables_of_weights(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(ValueError, match=f"r.csv.*{message}"):
        oc.load(tmp_path / "r.csv")
