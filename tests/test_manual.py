"""The manual says what the code does."""

import re

import pytest

import sksurvtest
from docs.update import DOCS, EXAMPLE, PAGES, description, generated, read, with_outputs
from sksurvtest.presentation.sources import bibliography


def words_and_numbers(text):
    parts = re.split(r"(\d+\.\d+(?:e[-+]\d+)?)", text)
    return " ".join(parts[::2]).split(), [float(number) for number in parts[1::2]]


@pytest.mark.filterwarnings("ignore:The no-crossings check")
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=lambda page: page.name)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, [with_outputs(read(page)), read(page)])
    assert words == shown_words, "Run python -m docs.update"
    assert numbers == pytest.approx(shown_numbers, rel=1e-4), "Run python -m docs.update"


def test_what_is_generated_is_up_to_date():
    assert [path.name for path, text in generated().items() if text != read(path)] == [], "Run python -m docs.update"


def test_the_citation_has_the_current_version():
    assert f"\nversion: {sksurvtest.__version__}\n" in read(DOCS.parent / "CITATION.cff")


def test_the_description_stands_alone():
    assert "](" not in description()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_table_is_missing(page):
    assert "-->\n<!-- end" not in read(page)


def test_every_source_is_cited():
    paths = [*PAGES, *(DOCS.parent / "sksurvtest").rglob("*.py"), *(DOCS.parent / "examples").glob("*.py")]
    text = " ".join(" ".join(read(path).split()) for path in paths if path.name != "references.md")
    names = {key: entry["authors"][0].partition(",")[0] for key, entry in bibliography().items()}
    assert [key for key, name in names.items() if name not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", read(path), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
