"""The docs name only what exists."""
import re

from lab.sieve import ROOT, bgpsieve

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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


def test_every_counter_is_described():
    counters = re.findall(r'X\((\w+), "', (ROOT / "include/counters.h").read_text())
    page = (ROOT / "docs/operations.md").read_text()
    assert counters and not [name for name in counters if f"`{name}`" not in page]


def test_getting_started_explains_its_message(tmp_path):
    page = (ROOT / "docs/getting-started.md").read_text()
    (tmp_path / "c").write_text(re.search(r"```\n(local-as.*?)```", page, re.S)[1])
    assert "verdict: strip" in bgpsieve("explain", "-c", tmp_path / "c", "--peer", "192.0.2.1",
                                        "--in", re.search(r"f{32}\w+", page)[0]).stdout
