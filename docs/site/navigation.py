"""Makes the README the home page, with the navigation that conf.py lists."""

import shutil

from sphinx.application import Sphinx


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for caption, pages in app.config.navigation.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n\n" + "\n".join(lines)


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Give the home page the name that web servers look for too."""
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_config_value("navigation", {}, "env")
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
