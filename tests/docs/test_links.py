"""Every link and repository path in the README and the manual leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These have the shape of a path, but are not in the repository.
NOT_OURS = re.compile(r"(CM|FOLDER|MEMBER|\.venv)/.*|application/json|[\d/-]+")


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links_in(text):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", text) if "://" not in link]


def paths_in(text):
    """Chosen by shape and not by today's folders, so that a path is still checked after its folder moves."""
    words = [word for code in re.findall(r"`([^`]+)`", text) for word in code.split()]
    return [
        word for word in words if re.fullmatch(r"[\w.-]+/[\w./-]*", word) and not NOT_OURS.fullmatch(word)
    ]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def test_every_link_leads_to_a_file_and_a_heading():
    links = [(page, link) for page in PAGES for link in links_in(prose_of(page))]
    assert len(links) > 50
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []


def test_the_pages_name_paths():
    assert sum(len(paths_in(prose_of(page))) for page in PAGES) > 20


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_path_exists(page):
    assert [path for path in paths_in(prose_of(page)) if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links_in(prose_of(PAGES[0]))}
    assert set(PAGES[1:]) - linked == set()


def test_a_folder_that_is_gone_and_a_dead_link_are_noticed():
    assert paths_in("`gone/`, `pytest gone/test_it.py`, `GET /api/feed`") == ["gone/", "gone/test_it.py"]
    assert leads_somewhere(PAGES[0], "docs/rulebook.md#switching-over-with-opening")
    assert not leads_somewhere(PAGES[0], "docs/rulebook.md#gone")
    assert not leads_somewhere(PAGES[0], "docs/gone.md")
