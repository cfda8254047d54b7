"""The reference pages of the site, as Markdown: from the docstrings and the commands' help."""

import inspect
import re
import textwrap
from collections.abc import Iterator

import typer
from public import Member, entries, exports, members, sections

from pyepi.cli._app import app


def topics(overview: str) -> dict[str, list[Member]]:
    """Each export, under the heading of the overview whose table starts a row with it."""
    left = {own.name: own for own in exports()}
    found = {}
    for heading, text in re.findall(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", overview, re.M | re.S):
        names = re.findall(r"`([\w.]+)`", " ".join(re.findall(r"^\|([^|]*)", text, re.M)))
        listed = [key for name in names for key in left if name in (key, key.split(".")[0])]
        if listed:
            found[heading] = [left.pop(key) for key in dict.fromkeys(listed)]
    if left:
        raise LookupError(f"docs/api.md has no row for {', '.join(left)}")
    return found


def page_of(heading: str) -> str:
    return f"reference-{heading.lower().replace(' ', '-')}.md"


class Reference:
    """A member that several classes have is written out for the first, and linked from the rest."""

    def __init__(self, overview: str) -> None:
        self.topics = topics(overview)
        self.links: dict[str, str] = {}
        self._homes: dict[tuple[type | None, str], str] = {}
        placed = [(page_of(heading), own) for heading, all_ in self.topics.items() for own in all_]
        for page, export in sorted(placed, key=lambda pair: _depth(pair[1])):
            self.links[export.name] = f"{page}#{export.name}"
            for member in members(export):
                home = self._homes.setdefault(_key(member), f"{page}#{_anchor(member)}")
                self.links[member.name] = home

    def pages(self) -> Iterator[tuple[str, str]]:
        """The heading and the text of each."""
        for heading, listed in self.topics.items():
            yield heading, "\n\n".join([f"# {heading}", *map(self._export, listed)])

    def linked(self, text: str) -> str:
        """With a link on each export or member that it names in code marks."""

        def link(match: re.Match[str]) -> str:
            target = self.links.get(match[1])
            return match[0] if target is None else f"[{match[0]}]({target})"

        return re.sub(r"(?<![\[`])`([\w.]+)`", link, text)

    def _export(self, export: Member) -> str:
        own, inherited = [], []
        for member in members(export):
            home = self._homes[_key(member)]
            if home.endswith(f"#{_anchor(member)}"):
                own.append(self._entry(member, "###"))
            else:
                inherited.append(f"[`{_key(member)[1]}`]({home})")
        also = [f"It also has {', '.join(inherited)}."] if inherited else []
        return "\n\n".join([self._entry(export, "##"), *also, *own])

    def _entry(self, member: Member, level: str) -> str:
        label = _key(member)[1].strip("_") if member.owner else member.name
        parts = [f'{level} `{member.name}` {{ #{_anchor(member)} data-toc-label="{label}" }}']
        if member.parameters or inspect.isroutine(member.value):
            parts.append(f"```py\n{_signature(member)}\n```")
        for heading, text in sections(member.doc).items():
            if heading == "Examples":
                parts.append(f"**Example**\n\n```pycon\n{text}\n```")
            elif heading:
                parts += [f"**{heading}**", *map(self._item, entries(text))]
            else:
                parts.append(self._prose(text))
        return "\n\n".join(parts)

    def _item(self, entry: tuple[str, str, str]) -> str:
        name, kind, text = entry
        term = f"`{name}`" + (f" : {self._prose(kind)}" if kind else "")
        return f"{self.linked(term)}\n:   {self._prose(text)}"

    def _prose(self, text: str) -> str:
        """Outside code, stars and brackets are maths and not Markdown."""
        pieces = re.split(r"(`[^`]*`|^    .*)", text, flags=re.M)
        pieces[::2] = [re.sub(r"([*\[\]{}_])", r"\\\1", piece) for piece in pieces[::2]]
        return self.linked("".join(pieces))


def _key(member: Member) -> tuple[type | None, str]:
    return member.owner, member.name.rpartition(".")[2]


def _anchor(member: Member) -> str:
    return member.name.replace("__", "")  # which Markdown would take for bold


def _depth(export: Member) -> int:
    """The order in which classes claim their members: those most used, and then bases first."""
    depth = len(inspect.getmro(export.value)) if inspect.isclass(export.value) else 0
    return 0 if export.name in ("Fit", "Distribution", "BackCalculation", "Backtest") else depth


def _signature(member: Member) -> str:
    plain = [own.replace(annotation=own.empty) for own in member.parameters]
    call = f"{member.name}{inspect.Signature(plain)}"
    return textwrap.fill(call, 80, subsequent_indent="    ", break_long_words=False)


def commands() -> str:
    group = typer.main.get_group(app)
    parts = ["# Commands", "What `pyepi COMMAND --help` prints. See also [the guide](cli.md)."]
    for name, command in group.commands.items():
        context = typer.Context(command, info_name=f"pyepi {name}", terminal_width=84)
        parts += [f"## pyepi {name}", f"```text\n{command.get_help(context)}\n```"]
    return "\n\n".join(parts)
