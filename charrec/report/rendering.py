"""From panels to one HTML file, with no script and no outside resource."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from charrec.report.parts import Panel
from charrec.report.wording import shorten
from charrec.version import __version__


def render_body(
    name: str,
    subtitle: str,
    headline: Sequence[tuple[str, str, str]],
    caveats: Sequence[str],
    sections: Mapping[str, Sequence[Panel]],
    footer: str,
) -> str:
    """`headline` has the name, the figure and the note of each card. Sections without panels are left out."""
    return _template("body.html").render(
        name=name,
        subtitle=subtitle,
        headline=headline,
        caveats=caveats,
        sections={title: panels for title, panels in sections.items() if panels},
        footer=f"charrec {__version__}. {footer}",
    )


def render_page(name: str, body: str, fonts: Sequence[str] = ()) -> str:
    """`fonts` are data URIs."""
    return _template("page.html").render(name=name, body=body, fonts=fonts)


def _template(file: str) -> Template:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(shorten=shorten, kind=lambda part: type(part).__name__)
    return templates.get_template(file)
