"""A user's own function, from Python and from a file."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli
from optcomb.estimators import functions

SMALL = ["--n", "5", "--xi", "0,1", "--samples", "50", "--json"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(functions, "_folders", [])
    yield
    sys.modules.pop("helper", None)


def write(files):
    for name, code in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(code)


def compare(*arguments):
    return CliRunner().invoke(cli, ["compare", *arguments, *SMALL], catch_exceptions=False)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.ma.masked_greater(x[..., 0], 2),
        lambda x: np.ma.masked if float(x[0]) > 2 else x[0],
        lambda x: np.ma.masked_greater(x[:1], 2),
        lambda x: [np.ma.masked_greater(x[:1], 2)],
        lambda x: x[..., 0] + 1j * (x[..., 0] > 2),
        lambda x: None if float(x[0]) > 2 else x[0],
        lambda x: 10**400 if float(x[0]) > 2 else x[0],
    ],
    ids=["batch", "constant", "array", "list", "complex", "none", "huge"],
)
def test_a_result_that_is_no_real_number_is_a_failure(function):
    """One point of a sample is 1 + Exp(1), so it exceeds 2 with probability 1/e."""
    with pytest.warns(UserWarning, match="failed on"):
        (row,) = oc.compare([function], 5, 0, samples=2000).to_dict("records")
    assert row["failed"] == pytest.approx(1 / np.e, abs=4 * np.sqrt(0.24 / 2000))
    assert row["bias"] == pytest.approx(2 - 1 / (np.e - 1), abs=4 * 0.29 / np.sqrt(1200))


@pytest.mark.parametrize(
    "code",
    [
        "import sys\nsys.exit(0)",
        "import sys\ndef f(x):\n    sys.exit(0)",
        "import itertools, sys\ncalls = itertools.count()\n"
        "def f(x):\n    return sys.exit(0) if next(calls) > 40 else 0",
    ],
    ids=["on import", "in the trial", "later"],
)
def test_sys_exit_is_reported(code):
    write({"own.py": code})
    result = compare("own.py:f")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "called sys.exit(0)" in result.stderr


def test_a_function_that_exits_on_a_batch_gets_single_samples():
    table = oc.compare([lambda x: sys.exit("one at a time") if x.ndim > 1 else 3], 5, samples=50)
    assert (table["bias"][0], table["failed"][0]) == (3, 0)


NOISE = """
import atexit, ctypes, os, sys
def shout(when):
    print("print", when)
    print("original", when, file=sys.__stdout__)
    os.write(1, f"descriptor {when}\\n".encode())
    ctypes.CDLL(None).puts(f"stdio {when}".encode())
    os.system(f"echo child {when}")
shout("import")
atexit.register(shout, "exit")
"""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_printing_goes_to_standard_error_and_neighbours_are_found(jobs):
    write(
        {
            "mine/noise.py": NOISE,
            "mine/late/__init__.py": "from .value import VALUE",
            "mine/late/value.py": "VALUE = 7",
            "mine/statistics.py": "raise SystemExit('this hid the standard library')",
            "mine/own.py": "import statistics\nfrom noise import shout\n"
            "def f(x):\n"
            "    import late\n"
            "    if len(x) == 50: shout('work')\n"
            "    return late.VALUE + 0 * x[..., 0]\n",
        }
    )
    command = [sys.executable, "-m", "optcomb", "compare", "mine/own.py:f", *SMALL, "--jobs", jobs]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert [row["bias"] for row in json.loads(done.stdout)] == [7, 6]
    for how in ("print", "original", "descriptor", "stdio", "child"):
        assert all(f"{how} {when}" in done.stderr for when in ("import", "exit"))
    assert "descriptor work" in done.stderr


def test_a_file_is_found_through_the_home_folder_and_a_link(tmp_path, monkeypatch):
    write(
        {"real/helper.py": "VALUE = 4", "real/own.py": "import helper\nf = lambda x: helper.VALUE"}
    )
    Path("link.py").symlink_to("real/own.py")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert json.loads(compare("~/link.py:f").stdout)[0]["bias"] == 4


@pytest.mark.parametrize(
    "code",
    [
        "import helper\nf = lambda x: helper.VALUE",
        "def f(x):\n    import helper\n    return helper.VALUE",
    ],
)
def test_one_file_never_gets_anothers_neighbour(code):
    write(
        {"a/own.py": code, "a/helper.py": "VALUE = 1", "b/own.py": code, "b/helper.py": "VALUE = 2"}
    )
    result = compare("a/own.py:f", "b/own.py:f")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "each hold a module named helper" in result.stderr


def test_a_file_may_define_weights_or_a_named_estimator():
    code = "import optcomb as oc\nw = oc.combination('linear', 4)\ne = oc.estimator('pwm', 5)"
    write({"own.py": code})
    assert json.loads(compare("own.py:e").stdout) == json.loads(compare("pwm").stdout)
    assert json.loads(compare("own.py:w").stdout)[0]["method"] == "exact"
