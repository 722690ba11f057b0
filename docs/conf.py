"""Builds the manual as a site. Its source is the top folder, so that links work in both forms."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

project = "p2mp"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
# The tests run the tutorial. The site shows its stored outputs.
nb_execution_mode = "off"

autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_attr_annotations = False
napoleon_use_ivar = True
# Docstrings mark code with single backticks.
default_role = "literal"

# Blocks without a language are not Python.
highlight_language = "text"
html_theme = "furo"
html_title = "p2mp"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_math_renderer = "mathml"


def _with_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The README's tables of pages are the site's contents, so that there is one list."""
    if name != root_doc:
        return
    for part in source[0].partition("\n## Manual")[2].split("\n### ")[1:]:
        pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb)\)", part))
        caption = part.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def _write_math(writer: Any, node: nodes.Element) -> None:
    """As MathML, which browsers draw with no script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("source-read", _with_contents)
    app.connect("build-finished", _add_index)
