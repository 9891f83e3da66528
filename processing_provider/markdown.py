"""The Markdown that the manual uses, as HTML. QGIS has no library for it on every platform."""

from __future__ import annotations

import re
from collections.abc import Iterator
from html import escape
from typing import Callable

_ITEM = r"(?:[-*]|\d+\.) "
_BLOCK = re.compile(
    r"^```[^\n]*\n(?P<code>(?s:.*?))^```$"
    r"|^(?P<heading>#{1,6} .*)"
    r"|^(?P<table>\|.*\n\|[-:| ]+$(?:\n\|.*)*)"
    rf"|^(?P<list>{_ITEM}.*(?:\n(?:{_ITEM}|\n* +\S).*)*)"
    r"|^(?P<paragraph>.+(?:\n(?!```|#{1,6} |[-*] |1\. ).+)*)",
    re.M,
)
_SPAN = re.compile(
    r"\\(?P<escaped>[^\w\s])"
    r"|`(?P<code>[^`]+)`"
    r"|(?P<image>!)?\[(?P<label>[^\]]*)\]\((?P<target>[^)\s]*)\)"
    r"|\*\*(?P<strong>\S.*?)\*\*"
    r"|\*(?P<em>[^\s*](?:[^*]*[^\s*])?)\*",
    re.S,
)


def anchor_of(heading: str) -> str:
    """The id that GitHub gives a heading, so that one link works in both places."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def to_html(text: str, address: Callable[[str], str]) -> str:
    """Headings, paragraphs, lists, tables, code, links and images. `address` rewrites a link's target."""
    return "\n".join(_blocks(text, address))


def _blocks(text: str, address: Callable[[str], str]) -> Iterator[str]:
    for block in _BLOCK.finditer(text):
        body = block[block.lastgroup or 0]
        if block.lastgroup == "code":
            yield f"<pre><code>{escape(body)}</code></pre>"
        elif block.lastgroup == "heading":
            marks, title = body.split(" ", 1)
            yield f'<h{len(marks)} id="{anchor_of(title)}">{_spans(title, address)}</h{len(marks)}>'
        elif block.lastgroup == "table":
            header, _, *rows = body.splitlines()
            lines = [_row(header, "th", address), *(_row(row, "td", address) for row in rows)]
            yield "\n".join(['<div class="table"><table>', *lines, "</table></div>"])
        elif block.lastgroup == "list":
            yield _list(body, address)
        else:
            yield f"<p>{_spans(body, address)}</p>"


def _row(line: str, tag: str, address: Callable[[str], str]) -> str:
    cells = (cell.strip().replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line.rstrip())[1:-1])
    return "<tr>" + "".join(f"<{tag}>{_spans(cell, address)}</{tag}>" for cell in cells) + "</tr>"


def _list(body: str, address: Callable[[str], str]) -> str:
    _, *parts = re.split(rf"^({_ITEM})", body, flags=re.M)
    items = (re.sub(rf"(?m)^ {{1,{len(mark)}}}", "", item) for mark, item in zip(parts[::2], parts[1::2]))
    inner = "\n".join(f"<li>{to_html(item, address)}</li>" for item in items)
    return f'<ol start="{parts[0][:-2]}">{inner}</ol>' if parts[0][0].isdigit() else f"<ul>{inner}</ul>"


def _spans(text: str, address: Callable[[str], str]) -> str:
    pieces, done = [], 0
    for span in _SPAN.finditer(text):
        pieces += [escape(text[done : span.start()]), _span(span, address)]
        done = span.end()
    return "".join(pieces) + escape(text[done:])


def _span(span: re.Match[str], address: Callable[[str], str]) -> str:
    kind = span.lastgroup or ""
    if kind == "escaped":
        return escape(span[kind])
    if kind == "code":
        return f"<code>{escape(span[kind])}</code>"
    if kind != "target":
        return f"<{kind}>{_spans(span[kind], address)}</{kind}>"
    target = escape(address(span[kind]))
    if span["image"]:
        return f'<img src="{target}" alt="{escape(span["label"])}">'
    return f'<a href="{target}">{_spans(span["label"], address)}</a>'
