"""The README, the pages under docs/ and the notebooks run, and say what is true."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import optcomb as oc

ROOT = Path(__file__).parents[2]
RUNNER = runpy.run_path(str(ROOT / "docs" / "run_examples.py"))
PAGES, run_page = RUNNER["PAGES"], RUNNER["run_page"]
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.MULTILINE | re.DOTALL)


def same_output(shown, fresh):
    """Whether two texts agree, but for spacing and the rounding errors of another processor.

    The intervals are simulated in single precision, so a figure may move by a unit in its last
    place, or by a few parts in a thousand.
    """
    old, new = (NUMBER.split(text) for text in (shown, fresh))
    if [part.split() for part in old[::2]] != [part.split() for part in new[::2]]:
        return False
    return all(
        float(b.replace(",", ""))
        == pytest.approx(float(a.replace(",", "")), 0.005, 1.5 / 10 ** len(a.partition(".")[2]))
        for a, b in zip(old[1::2], new[1::2], strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if RUNNER["EXAMPLE"].search(text_of(page))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    shown, fresh = text_of(page), run_page(page, tmp_path)
    if not same_output(shown, fresh):
        assert shown == fresh, "run python docs/run_examples.py, and read the page again"


@pytest.mark.parametrize(
    ("example", "right"),
    [
        ("```python\nprint(0.51)\n```\n\n```text\n0.50\n```\n", True),
        ("```python\nprint(0.52)\n```\n\n```text\n0.50\n```\n", False),
        ("```python\nprint('yes')\n```\n\n```text\nno\n```\n", False),
        ("```python\nimport warnings\nwarnings.warn('hidden')\n```\n", False),
        ("```console\n$ optcomb --version\nsomething else\n```\n", False),
    ],
)
def test_stale_output_and_hidden_warnings_are_noticed(example, right, tmp_path):
    (page := tmp_path / "page.md").write_text(example)
    assert same_output(example, run_page(page, tmp_path)) == right


def test_the_readme_shows_no_warning():
    examples = RUNNER["EXAMPLE"].finditer(text_of(ROOT / "README.md"))
    assert not any("warning" in example[0].lower() for example in examples)


def test_the_weights_files_in_the_manual_open(tmp_path):
    page = text_of(ROOT / "docs" / "reference" / "weights-format.md")
    loaded = []
    for text in re.findall(r"^```json\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / "example.json").write_text(text)
        loaded.append(oc.load(tmp_path / "example.json"))
    unbiased, biased = loaded
    assert unbiased == oc.combination(unbiased.name, unbiased.n)
    assert not biased.unbiased


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_show_every_figure(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    NotebookClient(notebook, timeout=300).execute()
    for cell in notebook.cells:
        figures = [out for out in cell.get("outputs", []) if "image/png" in out.get("data", {})]
        assert len(figures) == cell.source.count("oc.plot_")


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, ROOT / "results" / "README.md"]:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
            target = page.parent / file if file else page
            if not target.exists():
                broken.append((page.name, file))
            elif anchor:
                headings = re.findall(r"^#+ (.*)", prose_of(target), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                if anchor not in slugs:
                    broken.append((page.name, file, anchor))
    assert not broken


def test_pages_that_the_code_names_exist():
    for file in [*ROOT.glob("optcomb/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]:
        for page in re.findall(r"docs/[\w/-]+\.md", text_of(file)):
            assert (ROOT / page).exists(), (file.name, page)


def test_every_figure_is_on_a_page():
    used = {
        match["figure"] for page in PAGES for match in RUNNER["EXAMPLE"].finditer(text_of(page))
    }
    assert {path.name for path in ROOT.glob("docs/figures/*")} == used - {None}


@pytest.mark.parametrize("name", oc.__all__)
def test_the_api_reference_has_every_name_argument_and_field(name):
    assert name in text_of(ROOT / "docs" / "reference" / "api.md").split()
    item = getattr(oc, name)
    if dataclasses.is_dataclass(item):
        names = {field.name for field in dataclasses.fields(item)}
    else:
        names = set(inspect.signature(item).parameters)
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", inspect.getdoc(item), re.MULTILINE)
    assert {name for name in names if name[0] != "_"} <= set(", ".join(entries).split(", "))
