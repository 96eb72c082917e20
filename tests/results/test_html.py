import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from cdgtool.config.waivers import Waiver
from cdgtool.provers import prove
from cdgtool.provers.contract import Basis, Finding
from cdgtool.report.html import html_report
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Flag
from tests.holes.conftest import Bench

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for option in ("--headless", "--no-sandbox", "--disable-background-networking", "--window-size=1320,900"):
        options.add_argument(option)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, Selenium looks for no download.
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver")) as driver:
        yield driver


@pytest.fixture
def show(browser, tmp_path):
    def load(record):
        (tmp_path / "report.html").write_text(html_report(record, tmp_path), encoding="utf-8")
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    yield load
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def column(page, number=1):
    cells = f"document.querySelectorAll('#event-table tbody td:nth-child({number})')"
    return page.execute_script(f"return Array.from({cells}, cell => cell.textContent)")


def click(page, selector):
    page.execute_script("document.querySelector(arguments[0]).click()", selector)


def search(page, text):
    page.find_element(By.ID, "search").clear()
    page.find_element(By.ID, "search").send_keys(text)
    return column(page)


def test_every_section_is_there_and_text_stays_text(show, bench):
    page = show(read_campaign(bench))
    assert page.find_element(By.TAG_NAME, "h1").text.startswith("dma <i>1</i>")
    assert page.find_elements(By.CSS_SELECTOR, "#curve polyline.line")
    for section, text in {
        "groups": "queue",
        "holes": "a=3",
        "failures": "<b>[red]lost</b>",
        "knobs": "depth",
        "templates": "mul",
        "notices": "excluded, but hit",
    }.items():
        assert text in page.find_element(By.ID, section).text
    assert search(page, "bold") == ["text.<b>bold</b></script><img src=x onerror=document.title=1>"]
    assert not page.find_elements(By.TAG_NAME, "img") and page.title.startswith("dma")


def test_the_table_searches_filters_and_sorts(show, bench):
    page = show(read_campaign(bench))
    assert search(page, "[RED]") == ["text.[red]x[/red]"]
    assert len(search(page, "a=?.*b=2")) == 4
    assert len(search(page, "queue depth")) == 16
    click(page, "[data-sort=name]")
    assert column(page) == [f"queue.depth_{depth}" for depth in range(1, 17)]
    click(page, "[data-sort=hits]")
    click(page, "[data-sort=hits]")
    hits = [int(text) for text in column(page, 3)]
    assert hits == sorted(hits, reverse=True) and hits[0] > hits[-1]
    Select(page.find_element(By.ID, "state")).select_by_visible_text("hole")
    assert set(column(page, 2)) == {"hole"} and len(column(page)) == 8
    click(page, "#event-table tbody tr")
    assert "cdgtool campaign explain" in column(page)[0]


def test_heat_map_cells_and_hole_groups_open_their_events(show, bench):
    page = show(read_campaign(bench))
    cells = [cell.text for cell in page.find_elements(By.CSS_SELECTOR, "#heat td")]
    assert cells == ["1/1"] * 12 + ["0/1"] * 4
    click(page, "#heat td[title='a=3 b=1']")
    assert column(page) == ["ops.cross.a=3.b=1"]
    click(page, "#holes a[data-search='queue.depth_1?']")
    assert sorted(column(page)) == [f"queue.depth_{depth}" for depth in range(10, 17)]


def test_100_000_events_put_one_page_in_the_document(show, campaign):
    counts = {f"top.cg{event // 1000}.bin{event}": event % 3 for event in range(100_000)}
    page = show(campaign(lambda *_: counts, [Flag("on", 0)], 2))
    assert page.find_element(By.ID, "shown").text == "1 to 20 of 100,000"
    assert page.execute_script("return document.querySelectorAll('*').length") < 5000
    click(page, "#next")
    assert column(page)[0] == "top.cg0.bin60"
    assert search(page, "99999") == ["top.cg99.bin99999"]


def test_a_cause_has_its_source_line_its_evidence_its_trace_and_its_events(show, tmp_path, monkeypatch):
    def findings(request):
        request.folder.mkdir()
        (request.folder / "a #1.vcd").write_text("$enddefinitions $end")
        yield Basis("", ("Values are two-state.",))
        yield Finding(("toggle.TOP.tb.dut.full:0->1",), "reachable", "replayed", trace=request.folder / "a #1.vcd")
        yield Finding(("toggle.TOP.tb.dut.busy:0->1",), "unreachable", "induction")

    monkeypatch.setattr(prove, "prove", findings)
    waivers = [Waiver(("*.clk:1->0", "*.done:*"), "no matter")]
    page = show(Bench(tmp_path).examine(waivers=waivers))
    titles = [title.text.split()[0] for title in page.find_elements(By.CSS_SELECTOR, "#causes h3")]
    assert titles == ["Blocked", "Reachable", "Unknown", "Unreachable", "The"]
    first = page.find_element(By.CSS_SELECTOR, ".cause").text
    assert "flush never rose" in first and "tb.sv:22  vif.flush <= 0; // <b>never</b>" in first and "Evidence" in first
    assert "two-state" in page.find_element(By.ID, "assumptions").text
    assert "clk:1->0" in page.find_element(By.ID, "wrongly-waived").text
    trace = urlparse(page.find_element(By.CSS_SELECTOR, "a.trace").get_property("href")).path
    assert Path(unquote(trace)).read_text() == "$enddefinitions $end"
    click(page, ".cause a[data-cause]")
    assert len(column(page)) == 6 and set(column(page, 2)) == {"hole: blocked"}
    search(page, "clk")
    assert sorted(column(page, 2)) == ["covered", "waived, but hit"]
