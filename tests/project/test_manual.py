"""The README, the pages under docs/ and the notebooks run, and say what is true."""

import dataclasses
import inspect
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from click.testing import CliRunner
from nbclient import NotebookClient

import optcomb as oc
from optcomb.cli import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "notebooks", "notebooks")  # as in a clone, and nothing else
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, {"__name__": "__main__"})
            printed = capsys.readouterr().out.splitlines()
            assert set(re.findall(r"^# prints: (.*)", code, re.MULTILINE)) <= set(printed)
        elif language == "json":
            Path("example.json").write_text(code)
            loaded = oc.load("example.json")
            assert loaded == oc.combination(loaded.name, loaded.n)
        else:
            for line in code.splitlines():
                result = CliRunner().invoke(cli, shlex.split(line.removeprefix("$ optcomb ")))
                assert result.exit_code == 0, (line, result.output)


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
    for page in [*PAGES, ROOT / "results" / "README.md"]:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, anchor)


@pytest.mark.parametrize("name", oc.__all__)
def test_the_api_page_has_every_signature_and_field(name):
    page = "".join(file.read_text() for file in ROOT.glob("docs/api*.md"))
    item = getattr(oc, name)
    if dataclasses.is_dataclass(item):
        assert all(f"`{field.name}`" in page for field in dataclasses.fields(item))
    else:
        parameters = inspect.signature(item).parameters.values()
        bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
        assert f"`{name}{bare}`" in page
