"""The docs name only what exists."""
import re

from lab.sieve import ROOT

PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md"))]


def test_conformance_page_names_real_tests():
    sources = "".join(path.read_text() for path in ROOT.glob("tests/*/*") if path.is_file())
    page = (ROOT / "docs/conformance.md").read_text()
    names = [name for name in page.split("`")[1::2] if "/" not in name]
    assert len(names) > 80
    forms = ('"{}"', "TEST({})", "def {}(")
    assert not [name for name in names if not any(form.format(name) in sources for form in forms)]


def test_links_lead_somewhere():
    links = [(page, target) for page in PAGES
             for target in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert links and not [link for link in links if not (link[0].parent / link[1]).exists()]


def test_the_readmes_tables_list_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\((.*?)\)", (ROOT / "README.md").read_text())
    assert {ROOT / name for name in listed} == set(PAGES) - {ROOT / "README.md"}


def test_links_to_a_section_find_it():
    def anchors(page):
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                for title in re.findall(r"(?m)^#+ (.*)", page.read_text())}
    links = [(page.parent / (target or page.name), anchor) for page in PAGES
             for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text())]
    assert links and not [link for link in links if link[1] not in anchors(link[0])]


def test_every_counter_is_described():
    counters = re.findall(r'X\((\w+), "', (ROOT / "include/counters.h").read_text())
    page = (ROOT / "docs/monitoring.md").read_text()
    assert counters and not [name for name in counters if f"`{name}`" not in page]
