"""The manual that Help opens."""

import re
from html import unescape
from pathlib import Path

import pytest
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QTextDocument

from nextsite.processing_provider import manual
from nextsite.processing_provider.markdown import to_html
from support.data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def leads_somewhere(url):
    path = Path(url.toLocalFile())
    return path.exists() and (not url.fragment() or f'id="{url.fragment()}"' in path.read_text("utf-8"))


def test_help_opens_a_rendered_page_in_the_users_profile(provider):
    for algorithm in provider.algorithms():
        url = QUrl(algorithm.helpUrl())
        assert url.path().endswith(".html")
        assert leads_somewhere(url), algorithm.id()
        assert Path(QgsApplication.qgisSettingsDirPath()).absolute() in Path(url.toLocalFile()).parents


def test_every_link_and_picture_of_the_rendered_pages_leads_somewhere(tmp_path):
    pages = list(manual.publish(tmp_path).glob("*.html"))
    links = [
        QUrl(page.as_uri()).resolved(QUrl(unescape(target)))
        for page in pages
        for target in re.findall(r'(?:href|src)="(?!https?:)([^"]*)"', page.read_text("utf-8"))
    ]
    assert len(pages) == len(PAGES)
    assert any(url.path().endswith(".png") for url in links)
    assert not [url for url in links if url.path().endswith(".md") or not leads_somewhere(url)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_reads_as_it_does_in_qts_own_markdown(page, qgis_app):
    text = page.read_text("utf-8")
    theirs, ours = QTextDocument(), QTextDocument()
    theirs.setMarkdown(re.sub(r"!\[.*?\]\(.*?\)", "", text, flags=re.S))
    ours.setHtml(to_html(text, str))
    expected, found = (re.sub(r"[\s\ufffc]", "", each.toPlainText()) for each in (theirs, ours))
    assert re.findall(".{1,60}", found) == re.findall(".{1,60}", expected)


def test_text_stays_text():
    assert to_html("a <b> & `<i>`", str) == "<p>a &lt;b&gt; &amp; <code>&lt;i&gt;</code></p>"


def test_the_pages_are_made_again_elsewhere_if_the_profile_cannot_be_written(qgis_app, tmp_path, monkeypatch):
    first = Path(QUrl(manual.page_url("occurrence")).toLocalFile())
    first.unlink()
    (tmp_path / "a file").touch()
    monkeypatch.setattr(QgsApplication, "qgisSettingsDirPath", lambda: str(tmp_path / "a file"))
    url = QUrl(manual.page_url("occurrence", "detection"))
    assert leads_somewhere(url)
    assert Path(url.toLocalFile()).parent != first.parent
