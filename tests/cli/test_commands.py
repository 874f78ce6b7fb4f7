import json
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import optcomb as oc
from optcomb.cli import cli
from optcomb.cli.options import without_repeats

VALUES = [100, 47.3, 29, 19, 13, 8, 5, 3, 2, 1]
DATA = "[red]flow[/x] $\n" + "\n".join(map(str, VALUES))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(DATA)


def run(command, stdin=None):
    result = CliRunner().invoke(cli, shlex.split(command), input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def as_json(command, stdin=None):
    return json.loads(run(f"{command} --json", stdin).stdout, parse_constant=pytest.fail)


def test_weights_are_printed_saved_drawn_and_read_again():
    result = as_json("weights --n 7 --xi 0 --out w.json --plot w.png")
    assert result["variance"] == pytest.approx(0.5087414767)
    saved = oc.load("w.json")
    assert (result["n"], result["weights"]) == (7, saved.weights.tolist())
    assert (result["R"], result["A"]) == (saved.R.tolist(), saved.A.tolist())
    assert Path("w.png").read_bytes().startswith(b"\x89PNG")
    assert "0.5087414767 (exact)" in run("weights w.json --out w.csv").stdout
    table = pd.read_csv("w.csv")
    np.testing.assert_allclose(table["A"], saved.A[table["I"] - 1, table["J"] - 1])


def test_each_way_to_ask_for_weights():
    sampled = oc.minimum_variance(oc.sample_covariance(8, 1, 900, rng=4)).variance
    linear = oc.compare(["linear"], 8, 1)["sd"][0] ** 2
    for options, key, expected in [
        ("--xi 1 --method sample --samples 900 --seed 4", "variance", sampled),
        ("--solver cvxpy --nonnegative", "variance", oc.optimal(8, 0, nonnegative=True).variance),
        ("optimal:-1", "xi", -1),
        ("linear --xi 1", "variance", linear),
        ("minimax:-1:1", "worst_efficiency", oc.minimax(8, (-1, 1)).worst_efficiency),
        (
            "average --xi -1,1 --prior 1,3",
            "relative_variance",
            oc.best_average(8, {-1: 1, 1: 3}).relative_variance,
        ),
    ]:
        assert as_json(f"weights --n 8 {options}")[key] == pytest.approx(expected), options


def test_lifted_weights_say_so():
    assert "n = 40, so not the optimum" in run("weights minimax:0:0.2@40 --n 120").stdout


@pytest.mark.parametrize(
    ("options", "route", "lifted_from"),
    [
        ("", "smooth", None),
        ("optimal@10", "dense", 10),
        ("equal --method sample --samples 500", None, None),
        ("--method sample --samples 500", "smooth", None),
    ],
)
def test_large_weights_name_their_route_and_have_an_efficiency(options, route, lifted_from):
    result = as_json(f"weights --n 160 {options}")
    assert (result["route"], result["lifted_from"]) == (route, lifted_from)
    assert 0.1 < result["efficiency"] <= 1


def test_least_mse_weights_are_judged_saved_and_read_again():
    command = "weights --n 6 --least-mse -0.5:0.5 --against pwm --max-bias 0.3 --samples 2000"
    result = as_json(f"{command} --out w.json --plot w.png")
    best = oc.least_mse(6, (-0.5, 0.5), against="pwm", max_bias=0.3, samples=2000)
    for key in ("worst_ratio", "worst_ratio_se", "trained_ratio", "worst_bias", "verdict"):
        assert result[key] == getattr(best, key)
    assert (result["unbiased"], result["R"], result["weights"]) == (False, None, None)
    assert (result["A"], result["offset"]) == (best.combination.A.tolist(), best.combination.offset)
    assert oc.load("w.json") == best.combination
    assert run(command).stdout.startswith("These weights beat pwm over the whole range")
    again = as_json("weights w.json --xi 0.5")
    assert again["bias"] == pytest.approx(best.table["bias"].iloc[-1], abs=4 * again["bias_se"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--max-bias 0.001 --least-mse -2:2", "No weights in this basis do with so little bias"),
        ("--max-bias 0.0001 --least-mse 0:0.5 --samples 400", "The samples cannot tell"),
        ("--least-mse 0:1 --against own.py:half", "beat half over"),
    ],
)
def test_the_verdict_is_put_plainly(options, words):
    Path("own.py").write_text("def half(x):\n    return x.std(-1) * 0 + 5\n")
    assert words in run(f"weights --n 6 --samples 8000 {options}").stdout.splitlines()[0]


def test_frontier():
    command = "frontier --n 6 --xi-range -0.3:0.3 --max-bias 0.05,inf --mark pwm --samples 1000"
    rows = as_json(f"{command} --out f.csv")
    table = oc.frontier(6, (-0.3, 0.3), max_bias=[0.05, None], marks=[], samples=1000)
    assert [row["estimator"] for row in rows] == ["least-mse", "least-mse", "pwm"]
    assert [row["worst_ratio"] for row in rows[:2]] == table["worst_ratio"].tolist()
    assert Path("frontier.png").stat().st_size > 10_000
    ax = oc.plot_frontier(pd.read_csv("f.csv"), Figure().subplots())
    assert [len(line.get_xdata()) for line in ax.lines[:2]] == [2, 1]
    assert "rmse_ratio" in run(f"{command} --out f.tex --plot f.svg --label mine").stdout
    assert r"least-mse & $\infty$" in Path("f.tex").read_text()
    assert "mine" in Path("f.svg").read_text()


def test_bracket():
    rows = as_json("bracket --n 7 --xi -3,0,3 --train 300 --test 400 --seed 2 --plot b.svg")
    assert [row["xi"] for row in rows] == [-3, 0, 3]
    expected = oc.bracket(7, 0, 300, 400, rng=2)
    for key in ("n", "lower", "upper", "lower_se", "upper_se", "exact"):
        assert rows[1][key] == getattr(expected, key)
    assert "<svg" in Path("b.svg").read_text()


def test_an_inverted_bracket_is_marked():
    seed = next(seed for seed in range(50) if oc.bracket(3, 0, rng=seed).inverted)
    assert "inverted" in run(f"bracket --n 3 --seed {seed}").stdout


def test_compare_takes_names_files_and_functions():
    oc.combination("linear", 6).save("mine.json")
    Path("own.py").write_text("def zero(x):\n    return 0.0\n")
    rows = as_json("compare linear mine.json own.py:zero --n 6 --xi 2 --samples 50 --out t.csv")
    assert [row["estimator"] for row in rows] == ["linear", "mine.json", "zero"]
    assert (rows[0]["rmse"], rows[2]["bias"]) == (rows[1]["rmse"], -2)
    assert pd.read_csv("t.csv")["method"].tolist() == ["exact", "exact", "sample"]
    assert "and location 1" in run("compare hill --samples 50").stdout


def test_several_sizes():
    rows = as_json("compare linear --n 20,1000 --plot sizes.pdf")
    assert [(row["n"], round(row["efficiency"], 4)) for row in rows] == [
        (20, 0.6984),
        (1000, 0.5811),
    ]
    assert Path("sizes.pdf").read_bytes().startswith(b"%PDF")
    assert b"/FontFile2" in Path("sizes.pdf").read_bytes()  # TrueType
    printed = run("efficiency linear equal --n 5,8 --xi -1:1:0.5 --plot e.svg").stdout
    assert len(printed.splitlines()) == 2 + 10 + 1
    assert Path("e.svg").read_text().count('id="axes_') == 3


def test_help_leads_with_the_three_research_uses():
    text = run("--help").stdout
    places = [text.index(word) for word in ("optcomb weights", "optcomb compare", "optcomb effic")]
    assert places == sorted(places)
    assert places[-1] < text.index("return levels")


def test_a_latex_table_has_the_printed_columns_and_escaped_names():
    oc.combination("linear", 20).save("[a]_b&50%.json")
    run("compare '[a]_b&50%.json' --xi -1,0 --out t.tex")
    lines = Path("t.tex").read_text().splitlines()
    assert lines[1:5] == [
        r"\begin{tabular}{lrrrrrrl}",
        r"\toprule",
        r"estimator & n & $\xi$ & bias & sd & rmse & efficiency & method \\",
        r"\midrule",
    ]
    assert lines[5].startswith(r"{[}a]\_b\&50\%.json & $20$ & $-1$ & ")
    assert lines[6].endswith(r"& $0.6984$ & exact \\")
    assert lines[7:] == [r"\bottomrule", r"\end{tabular}"]


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("weights linear --n 4", r"$1$ & $3$ & $0.5000$ &"),
        ("bracket --n 4 --train 50 --test 50", r"lower\_se"),
        ("efficiency linear pwm --xi 0 --samples 50", r"$20$ & $0$ & 0.698 & "),
        ("stability data.csv --top 4,6", "exceedances"),
    ],
)
def test_every_table_can_be_saved_as_latex(command, expected):
    run(f"{command} --out t.tex")
    text = Path("t.tex").read_text()
    assert expected in text
    assert text.isascii()
    assert len({line.count(" & ") for line in text.splitlines() if line.endswith(r"\\")}) == 1


@pytest.mark.parametrize(
    "command", ["weights --n 4", "bracket --n 4 --train 50", "efficiency linear --n 4 --xi 0,1"]
)
def test_the_value_axis_can_be_labelled(command):
    run(f"{command} --plot p.svg --label 'my $ label'")
    assert "my $ label" in Path("p.svg").read_text()


def test_efficiency_draws_by_default_and_says_where():
    assert str(Path("efficiency.png").absolute()) in run("efficiency --out e.json").stdout
    table = pd.read_json("e.json")
    assert table.shape[0] == 6 * 25
    assert table["estimator"].iloc[-1] == "minimax"
    assert Path("efficiency.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-3", [-3]),
        ("-1,0,1", [-1, 0, 1]),
        ("-0.1:0.2:0.1", [-0.1, 0, 0.1, 0.2]),
        ("0:1:0.7", [0, 0.7, 1]),
    ],
)
def test_forms_of_xi(text, values):
    assert [row["xi"] for row in as_json(f"compare linear --n 4 --xi {text}")] == values


def test_estimate_from_a_file_or_standard_input():
    result, fit = (
        as_json("estimate data.csv --threshold 2.5 --plot f.png"),
        oc.estimate(VALUES, 2.5),
    )
    for key in ("xi", "lower", "upper", "level", "se", "scale", "threshold", "exceedances", "ties"):
        assert result[key] == getattr(fit, key)
    assert result["resolution"] == pytest.approx(0.1)
    assert as_json("estimate --threshold 2.5", DATA) == result
    assert "[red]flow[/x] $" in run("estimate - --top 5 --lower-tail", DATA).stdout


def test_warnings_go_to_standard_error():
    result = run("estimate --json", "1\n1\n1\n2\n2\n2\n2\n2\n3\n3\n4\n")
    assert "Warning: The rounding is too coarse" in result.stderr
    assert json.loads(result.stdout)["warnings"]


def test_stability():
    rows = as_json("stability data.csv --top 4:8:2 --plot s.png")
    assert [(row["exceedances"], row["threshold"]) for row in rows] == [(4, 13), (6, 5), (8, 2)]
    assert all(row["lower"] < row["xi"] < row["upper"] for row in rows)
    assert "exceedances" in run("stability data.csv --top 5").stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("weights --n 2", "at least 3"),
        ("weights --n many", "not a valid integer"),
        ("weights --xi nan", "finite"),
        ("weights --xi 0,1", "average"),
        ("weights average", "--prior"),
        ("weights linear --solver cvxpy", "optimal weights"),
        ("weights --n 5000 --json", "up to n = 2,000"),
        ("weights --n 500 --method sample --samples 64", "at least 65"),
        ("weights data.csv", "damaged"),
        ("weights --least-mse 1:0", "reversed"),
        ("weights --least-mse 1", "LO:HI"),
        ("weights linear --least-mse 0:1", "leave one out"),
        ("weights --against pwm", "--least-mse"),
        ("weights --least-mse 0:1 --max-bias 0", "raise --max-bias"),
        ("weights --least-mse 0:1 --nonnegative", "neither"),
        ("weights least-mse:0:1@10", "solved at each size"),
        ("frontier --xi-range 0:0", "empty"),
        ("frontier --xi-range 0", "LO:HI"),
        ("frontier --mark nonesuch", "unknown name"),
        ("bracket --train 100", "at least 172"),
        ("bracket --xi 0,99", "from -50 to 50"),
        ("bracket --xi 3:1:1", "START"),
        ("bracket --xi 0:1:1e-12", "at most"),
        ("bracket --xi a", "cannot read"),
        ("bracket --seed -1", "seed"),
        ("bracket --train 9999999999 --out absent/b.csv", "does not exist"),
        ("bracket --train 9999999999 --plot b.txt", ".png"),
        ("compare nonesuch", "quadratic"),
        ("compare absent.py:f", "no such file"),
        ("efficiency --n 20,10.5", "whole numbers"),
        ("estimate absent.csv", "cannot read absent.csv"),
        ("estimate data.csv --threshold 500", "from 1 to 100"),
        ("estimate data.csv --out data.csv", "it is an input"),
        ("estimate data.csv --encoding nonesuch", "unknown encoding"),
        ("stability data.csv --top 2.5", "whole numbers"),
        ("reproduce --out data.csv", "name a folder"),
        ("reproduce --only priors,regions", "leave out --only"),
    ],
)
def test_bad_input_is_one_message_and_changes_nothing(command, message):
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert (os.listdir(), Path("data.csv").read_text()) == (["data.csv"], DATA)


def test_a_terminal_gets_a_progress_bar_and_clean_json():
    Path("own.py").write_text(
        "import time\ndef slow(x):\n    time.sleep(0.4 * (x.size > 999))\n    return x.sum(-1)\n"
    )
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "optcomb", "compare", "own.py:slow", "--xi", "0:3:1", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as job:
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(reader, 4096):
                shown += chunk
        except OSError:  # how Linux reports that the other end has closed
            pass
        assert len(json.load(job.stdout)) == 4
    os.close(reader)
    assert b"Simulating" in shown


def test_repeated_lists_combine_and_other_options_warn():
    result = run("compare --n 4 --xi -1 --n=5,6 --xi 1 --seed 1 --seed 2 --json --json -- linear")
    assert [(row["n"], row["xi"]) for row in json.loads(result.stdout)] == [
        (n, xi) for n in (4, 5, 6) for xi in (-1, 1)
    ]
    assert result.stderr == "Warning: --seed takes one value, so only the last is used: 2\n"
    assert as_json("stability data.csv --top 4 --top 6") == as_json("stability data.csv --top 4,6")
    assert as_json("estimate data.csv --top 4 --top 6")["exceedances"] == 6


@pytest.mark.parametrize("name", cli.commands)
def test_every_option_that_takes_a_value_is_settled(name, capsys):
    command = cli.commands[name]
    for param in command.params:
        if param.param_type_name == "option" and not (param.is_flag or param.multiple):
            flag = param.opts[0]
            joined = without_repeats(command, [flag, "1", flag, "2"])[-1] == f"{flag}=1,2"
            assert joined != (f"Warning: {flag} takes one" in capsys.readouterr().err)
            assert joined or not any(mark in (param.metavar or "") for mark in ("[,", "VALUES"))
