"""The manual as offline web pages. They are made when first asked for, outside the plugin's own folder."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache, partial
from html import escape
from pathlib import Path
from string import Template

from qgis.core import QgsApplication, QgsProcessingUtils

from .markdown import anchor_of, to_html

_ROOT = Path(__file__).resolve().parents[1]


def page_url(page: str, anchor: str = "") -> str:
    """The file URL of `docs/<page>.md` as HTML, at a heading if one is named. "index" is the README."""
    source = _sources()[page]
    folder = _published()
    if folder is not None and not (folder / f"{page}.html").exists():  # someone has tidied up
        _published.cache_clear()
        folder = _published()
    path = source if folder is None else folder / f"{page}.html"
    return path.as_uri() + f"#{anchor}" * bool(anchor)


def _sources() -> dict[str, Path]:
    return {"index": _ROOT / "README.md", **{path.stem: path for path in sorted(_ROOT.glob("docs/*.md"))}}


@lru_cache(maxsize=1)
def _published() -> Path | None:
    """Once a session, so that the pages follow an upgrade. None if nothing can be written anywhere."""
    for home in (QgsApplication.qgisSettingsDirPath, QgsProcessingUtils.tempFolder):
        with suppress(OSError):
            return publish(Path(home()).absolute() / "nextsite-manual")
    return None


def publish(folder: Path) -> Path:
    """Write every page and its pictures into the folder."""
    sources = _sources()
    texts = {page: path.read_text("utf-8") for page, path in sources.items()}
    template = Template(Path(__file__).with_name("manual.html").read_text("utf-8"))
    # The README's table of pages gives their order.
    listed = re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md\)", texts["index"], re.M)
    titles = {page: _headings(texts[page], 1)[0] for page in ("index", *listed, *texts) if page in texts}
    (folder / "images").mkdir(parents=True, exist_ok=True)
    for image in _ROOT.glob("docs/images/*"):
        _write(folder / "images" / image.name, image.read_bytes())
    for page, text in texts.items():
        body = to_html(text, partial(_address, sources[page].parent))
        html = template.substitute(title=escape(titles[page]), menu=_menu(titles, page, text), body=body)
        _write(folder / f"{page}.html", html.encode("utf-8"))
    return folder


def _write(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        path.write_bytes(content)


def _headings(text: str, level: int) -> list[str]:
    return re.findall(rf"^#{{{level}}} (.*)", re.sub(r"(?ms)^```.*?^```", "", text), re.M)


def _menu(titles: dict[str, str], current: str, text: str) -> str:
    links = []
    for page, title in titles.items():
        kind = "current" if page == current else "page"
        links.append(f'<a class="{kind}" href="{page}.html">{escape(title)}</a>')
        for heading in _headings(text, 2) if page == current else ():
            label = escape(heading.replace("`", ""))
            links.append(f'<a class="part" href="#{anchor_of(heading)}">{label}</a>')
    return "\n".join(links)


def _address(folder: Path, target: str) -> str:
    """Where a link of a page in `folder` leads once the pages lie side by side."""
    name, mark, anchor = target.partition("#")
    if not name or "://" in name:
        return target
    path = (folder / name).resolve()
    if path.suffix == ".md":
        return f"{'index' if path.name == 'README.md' else path.stem}.html{mark}{anchor}"
    return f"images/{path.name}" if path.parent.name == "images" else path.as_uri()
