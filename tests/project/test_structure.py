import ast
import subprocess
import sys
from pathlib import Path

import pytest

import optcomb as oc

PACKAGE = Path(oc.__file__).parent
GROUND = ["runtime", "storage"]
METHOD = ["basis", "simulation", "covariance", "solver", "validator", "estimators"]
METHOD += ["families", "study"]
LAYERS = [*GROUND, *METHOD, "records", "inference", "plots", "reproduction", "cli"]
APART = {"records": METHOD, "inference": ["study"]}  # earlier, and still out of reach
PROTOCOL = "optcomb.basis.family"  # for every layer of the method, as it imports none


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def layers_imported_by(file):
    names = []
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, file
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    names = [name for name in names if not name.startswith(PROTOCOL)]
    return {name.split(".")[1] for name in names if name.startswith("optcomb.")}


def test_every_folder_is_a_layer():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_to_earlier_layers_and_the_wings_stay_apart(layer):
    barred = {*LAYERS[LAYERS.index(layer) + 1 :], *APART.get(layer, []), *oc.__all__}
    for file in (PACKAGE / layer).rglob("*.py"):
        assert not layers_imported_by(file) & barred, file


def test_the_family_protocol_loads_no_layer():
    loaded = modules_loaded_by(f"import {PROTOCOL}")
    assert {name.split(".")[1] for name in loaded if "optcomb." in name} & {*LAYERS} == {"families"}


def test_heavy_libraries_load_only_when_needed():
    assert "numpy" not in modules_loaded_by("import optcomb.cli")
    loaded = modules_loaded_by("import optcomb as oc; oc.estimate([1, 2, 4, 9])")
    assert not {"cvxpy", "matplotlib", "pandas", "scipy.stats"} & set(loaded)


def test_the_public_names_are_these_and_stay():
    promised = """BestAverage Bracket Combination Covariance Estimate InformationBound Minimax
        Optimum Region best_average bracket combination compare elementals estimate estimate_many
        estimator exact_covariance information_bound load maxima minimax minimum_variance optimal
        peaks plot_diagnostics plot_efficiency plot_fit plot_region plot_return_levels
        plot_stability plot_weights pool read sample_covariance stability"""
    assert oc.__all__ == promised.split()
    assert all(getattr(oc, name).__name__ == name for name in oc.__all__)
