"""MkDocs hooks: the README as the home page, the generated reference, and formulas as MathML."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from reference import Reference, commands, page_of

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = Reference((ROOT / "docs" / "api.md").read_text("utf-8"))
COMMANDS = "reference-commands.md"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: Any) -> None:
    (listed,) = (section["Reference"] for section in config.nav if "Reference" in section)
    listed += [*map(page_of, REFERENCE.topics), COMMANDS]


def on_files(files: Files, config: Any) -> Files:
    pages = {page_of(heading): text for heading, text in REFERENCE.pages()}
    pages[COMMANDS] = commands()
    pages["index.md"] = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    pages["CHANGELOG.md"] = (ROOT / "CHANGELOG.md").read_text("utf-8")
    pages["examples/sir.toml"] = (ROOT / "examples" / "sir.toml").read_text("utf-8")
    pages["wide.css"] = ".md-grid { max-width: 76rem }"  # for lines of 100 characters
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    if page.file.src_uri == "api.md":
        return REFERENCE.linked(markdown)
    return markdown.replace("](../examples/", "](examples/")


def on_page_content(content: str, **_: object) -> str:
    def as_mathml(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        return f"<{match[1]}>{convert(html.unescape(match[2]), display=display)}</{match[1]}>"

    return _FORMULA.sub(as_mathml, content)
