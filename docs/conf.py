"""The site: sphinx-build -W docs OUT. The pages are plain Markdown, and what only Sphinx can read is added here."""

import re
from typing import Any

import lotbench

project, author, release = "lotbench", "The lotbench authors", lotbench.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
mathjax3_config = {"chtml": {"scale": 0.87}}  # so that the widest formulas fit the column
html_theme, html_title, html_show_copyright = "furo", f"lotbench {release}", False
default_role, highlight_language = "code", "text"
autodoc_typehints, autodoc_member_order = "none", "bysource"
_OF_PYDANTIC = "model_config, item_options, written_if_set"


def _contents(index: str) -> str:
    """The side bar, from the links below each heading of the first page."""
    sections = re.findall(r"^## (.+)\n((?:(?!^## ).*\n)*)", index, re.MULTILINE)
    pages = ((title, dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md\)", text))) for title, text in sections)
    return "".join(
        "\n".join([f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n", *own, "```\n"]) for title, own in pages
    )


def _reference() -> str:
    entries = []
    for name in sorted(lotbench.__all__, key=lambda name: name[0].isupper()):
        members = f"\n   :members:\n   :exclude-members: {_OF_PYDANTIC}"
        entries.append(
            f".. autoclass:: lotbench.{name}{members}" if name[0].isupper() else f".. autofunction:: lotbench.{name}"
        )
    return "\n```{eval-rst}\n" + "\n\n".join(entries) + "\n```\n"


def _complete(app: Any, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("```csv", "```text")
    source[0] += _contents(source[0]) if page == "index" else _reference() if page == "api" else ""


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
