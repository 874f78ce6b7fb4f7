import ast
import subprocess
import sys
from pathlib import Path

import pytest

import optcomb as oc

PACKAGE = Path(oc.__file__).parent
LAYERS = [
    *("files", "basis", "simulation", "covariance", "solver", "validator", "comparators"),
    *("study", "inference", "plots", "paper", "cli"),
]


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_to_earlier_layers(layer):
    later = {f"optcomb.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    files = list((PACKAGE / layer).glob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert ".".join(node.module.split(".")[:2]) not in later, file


def test_heavy_libraries_load_only_when_needed():
    assert "numpy" not in modules_loaded_by("import optcomb.cli")
    loaded = modules_loaded_by("import optcomb as oc; oc.estimate([1, 2, 4, 9])")
    assert not {"cvxpy", "matplotlib", "pandas", "scipy.stats"} & set(loaded)


def test_the_public_names_are_these_and_stay():
    promised = """BestAverage Bracket Combination Covariance Estimate Minimax Optimum best_average
        bracket combination compare elementals estimate estimator exact_covariance load minimax
        minimum_variance optimal plot_efficiency plot_fit plot_stability plot_weights
        sample_covariance stability"""
    assert oc.__all__ == promised.split()
    assert all(getattr(oc, name).__name__ == name for name in oc.__all__)
