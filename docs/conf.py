"""Builds the manual as a site. From the top of the clone: `sphinx-build -E -W -c docs . site`.

The whole clone is the source, so that each link means on the site what it means in the repository.
"""

import sys
import tomllib
from pathlib import Path

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS / "site"))
_PROJECT = tomllib.loads((DOCS.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]

project = _PROJECT["name"]
release = _PROJECT["version"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "mathml", "navigation", "reference"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*"]
# A page that is missing here fails the build.
navigation = {
    "Tutorials": ["docs/study", "docs/test-a-bound", "docs/draw-for-a-paper"],
    "How to": [
        "docs/own-algorithm",
        "docs/sweeps",
        "docs/report",
        "docs/importing",
        "docs/live",
        "docs/export-solver",
    ],
    "Reference": [
        "docs/glossary",
        "docs/scenario",
        "docs/results",
        "docs/timing",
        "docs/radios",
        "docs/bounds",
        "docs/figures",
        "docs/model",
        "docs/guard",
        "docs/commands",
        "docs/api",
    ],
    "Findings": ["docs/convergence", "docs/safety", "docs/paper", "docs/performance"],
    "The project": ["CHANGELOG", "docs/architecture"],
}

nitpicky = True
smartquotes = False
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"no-value": True}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
