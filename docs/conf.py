"""Sphinx's settings. From the root of a clone: sphinx-build -W -c docs . build/site

The source folder is the whole clone, so that one relative link serves both the site and a code
host. The README is the home page, and its table of the manual's pages gives the sidebar.
"""

import dataclasses
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import optcomb

project = "optcomb"
author = copyright = "The optcomb developers"
release = optcomb.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "results/README.md"]
exclude_patterns = ["docs/_templates", ".*", "build"]
templates_path = [str(Path(__file__).with_name("_templates"))]
myst_heading_anchors = 3
highlight_language = "none"
html_theme = "furo"
html_show_sourcelink = html_copy_source = False

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = numpydoc_class_members_toctree = False
# `Estimate` and `estimate` need different files, also where a file's name ignores case.
autosummary_filename_map = {
    f"optcomb.{name}": f"optcomb.{name}-class" for name in optcomb.__all__ if name[0].isupper()
}


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the home page a hidden table of contents for each row of its table of pages."""
    if name != root_doc:
        return
    for caption, cell in re.findall(r"^\| (.+?) \| (.+) \|$", source[0], re.MULTILINE):
        if pages := "\n".join(re.findall(r"\]\(([^)#]+\.md)\)", cell)):
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def hide_constructor(app: Sphinx, kind: str, name: str, item: Any, *rest: Any) -> Any:
    """Leave out the signature of a result's class, which users never call."""
    is_result = kind == "class" and dataclasses.is_dataclass(item)
    return ("", None) if is_result and item.__name__ not in ("Historic", "SecondOrder") else None


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Copy the home page to index.html, where a browser or a server looks for it."""
    if error is None and (home := Path(app.outdir, f"{root_doc}.html")).exists():
        home.with_name("index.html").write_bytes(home.read_bytes())


def setup(app: Sphinx) -> None:
    """Connect the functions above to Sphinx's events."""
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.connect("build-finished", add_index)
