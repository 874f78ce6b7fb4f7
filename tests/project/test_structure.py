import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import optcomb as oc

PACKAGE = Path(oc.__file__).parent
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
}
METHOD = ["basis", "covariance", "solver", "estimators", "validator"]
LAYERS = [
    "support",
    *METHOD,
    "reader",
    "records",
    "report",
    "inference",
    "plots",
    "reproduction",
    "cli",
]
# These are earlier, and still out of reach.
APART = {"reader": METHOD, "records": [*METHOD, "reader"], "inference": ["validator", "reader"]}
APART["report"] = [*METHOD, "reader"]


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def modules_imported_by(file):
    """Every module of ours that the file imports, inside functions and for type checking too."""
    names = []
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            whole = [f"{node.module}.{alias.name}" for alias in node.names]
            names += [name if name in MODULES else node.module for name in whole]
    return {name for name in names if name.startswith("optcomb.")}


def layers_imported_by(file):
    return {name.split(".")[1] for name in modules_imported_by(file)}


def test_every_folder_is_a_layer():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_to_earlier_layers_and_the_wings_stay_apart(layer):
    barred = {*LAYERS[LAYERS.index(layer) + 1 :], *APART.get(layer, []), *oc.__all__}
    for file in (PACKAGE / layer).rglob("*.py"):
        assert not layers_imported_by(file) & barred, file


def test_no_import_cycle_even_a_hidden_one():
    TopologicalSorter({name: modules_imported_by(file) for name, file in MODULES.items()}).prepare()
    dynamic = [
        name for name, file in MODULES.items() if 'import_module(f"optcomb' in file.read_text()
    ]
    assert set(dynamic) <= {"optcomb.support.old_names"}


def test_heavy_libraries_load_only_when_needed():
    assert "numpy" not in modules_loaded_by("import optcomb.cli")
    loaded = modules_loaded_by("import optcomb as oc; oc.estimate([1, 2, 4, 9])")
    assert not {"cvxpy", "matplotlib", "pandas", "scipy.stats"} & set(loaded)


def test_the_public_names_are_these_and_stay():
    promised = """BestAverage Bracket Combination Covariance Estimate Historic InformationBound
        LeastMse Minimax Optimum Region SecondOrder TailIndex Trained best_average bracket
        combination compare elementals estimate estimate_many estimator exact_covariance fit
        frontier information_bound least_mse load maxima minimax minimum_variance optimal peaks
        plot_diagnostics plot_efficiency plot_fit plot_frontier plot_ranks plot_region
        plot_return_levels plot_stability plot_tail_index plot_trend plot_weights pool read
        sample_covariance stability tail_index train"""
    assert oc.__all__ == promised.split()
    assert all(getattr(oc, name).__name__ == name for name in oc.__all__)
