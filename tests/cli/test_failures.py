"""No command destroys its input, and a failure of the system is one message."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import optcomb as oc
from optcomb.cli import cli

DATA = "flow\n100\n47.3\n29\n19\n13\n8\n5\n3\n2\n1\n"
READERS = [name for name, command in cli.commands.items() if command.params[0].name == "file"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Matplotlib would otherwise build its font cache in the new home, on its first use.
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("d.csv").write_text(DATA)
    Path("own.py").write_text("def f(x):\n    return 0\n")
    oc.combination("linear", 4).save("w.json")
    Path("soft.csv").symlink_to("d.csv")
    Path("soft.png").symlink_to("d.csv")
    Path("code.csv").symlink_to("own.py")
    Path("twin.png").symlink_to("new.csv")
    Path("hard.csv").hardlink_to("d.csv")
    Path("here").symlink_to(".")
    for name in ("loop", "loop.csv", "loop.png", "loop.json", "loop.py"):
        Path(name).symlink_to(name)


def contents():
    return {file.name: file.is_file() and file.read_bytes() for file in Path().iterdir()}


def assert_refused(command, message):
    before = contents()
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert contents() == before


def in_a_shell(line, **streams):
    line = f"{shlex.quote(sys.executable)} -m optcomb {line}"
    return subprocess.run(line, shell=True, stderr=subprocess.PIPE, text=True, **streams)


@pytest.mark.parametrize("command", READERS)
@pytest.mark.parametrize(
    "words",
    [
        "~/d.csv --out d.csv",
        "d.csv --out ~/d.csv",
        "soft.csv --out d.csv",
        "d.csv --out hard.csv",
        "d.csv --out here/d.csv",
        "d.csv --plot soft.png",
        "d.csv --combination ~/w.json --out w.json",
    ],
)
def test_the_data_are_never_replaced(command, words):
    if command == "tail-index":  # which takes no weights, so they stand as its data
        words = words.replace("d.csv --combination ", "")
    assert_refused(f"{command} {words}", "it is an input")


@pytest.mark.parametrize("command", READERS)
def test_redirected_input_is_never_replaced(command):
    done = in_a_shell(f"{command} --out hard.csv < d.csv")
    assert (done.returncode, Path("hard.csv").read_text()) == (2, DATA)
    assert "it is an input" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "weights ~/w.json --n 5 --out w.json",
        "compare linear ~/w.json --out w.json",
        "efficiency here/w.json --out ~/w.json",
        "compare own.py:f --out code.csv",
        "efficiency ~/own.py:f --out code.csv",
    ],
)
def test_weights_and_functions_are_never_replaced(command):
    assert_refused(command, "it is an input")


def test_one_output_never_replaces_the_other():
    assert_refused("weights --out new.csv --plot twin.png", "they are one file")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("weights --out loop.csv", "cannot write loop.csv"),
        ("bracket --plot loop.png", "cannot write loop.png"),
        ("weights --out loop/w.csv", "cannot write loop/w.csv"),
        ("reproduce --out loop", "cannot write loop"),
        ("weights loop.json --out d.csv", "cannot read loop.json"),
        ("estimate loop.csv --out w.json", "cannot read loop.csv"),
        ("compare loop.py:f", "cannot read loop.py"),
        (f"estimate {'x' * 300} --out w.json", "cannot read"),
        (f"compare {'x' * 300}.py:f", "cannot read"),
        (f"reproduce --out {'x' * 300}", "cannot write"),
    ],
    ids=lambda text: text[:30],
)
def test_paths_that_lead_nowhere(command, message):
    assert_refused(command, message)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("words", ["weights linear --n 4", "--help"])
def test_a_full_disk_on_standard_output(words):
    done = in_a_shell(f"{words} > /dev/full")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot write to standard output: No space left" in done.stderr


def test_a_closed_pipe_ends_the_command_quietly_and_its_file_is_kept():
    reader, writer = os.pipe()
    os.close(reader)
    done = in_a_shell("weights linear --n 4 --json --out new.json", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
    assert oc.load("new.json") == oc.load("w.json")


def test_a_command_runs_with_every_standard_stream_closed():
    assert in_a_shell("weights linear --n 4 --out new.json <&- >&- 2>&-").returncode == 0
    assert oc.load("new.json") == oc.load("w.json")
