"""Every view on a phone, in every language."""

import pytest

from controller.language.catalogue import LANGUAGES
from tests.page.browser import DESKTOP
from tests.page.english import left_in_english
from tests.page.village import NASTY, TOKEN, running_village
from tests.processes import status_when

pytestmark = pytest.mark.slow

LAST_DRAWN = {
    "now": "#plan .big",
    "history": "#by-source li",
    "customers": "#customers li",
    "gateway": "#devices li",
}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    with running_village(tmp_path_factory.mktemp("village"), with_plans=True) as running:
        status_when(running.port, lambda status: status["plan"])
        yield running


def visit(page, village, view, language):
    """Loaded afresh, so that nothing is left of the language before."""
    page.open(village.port, f"?lang={language}#token={TOKEN}&view={view}&span=month&date=2027-02-01")
    page.shows(LAST_DRAWN[view])
    assert page.find("html").get_attribute("lang") == language


def check_layout(page):
    assert (page.spilling(), page.console_errors()) == ([], [])
    assert NASTY in page.text("h1")
    assert (page.texts("img"), "owned" in page.driver.title.replace(NASTY, "")) == ([], False)


@pytest.mark.parametrize("view", LAST_DRAWN)
def test_a_view_fits_a_phone_and_is_translated_and_names_stay_text(page, village, view):
    for language in LANGUAGES:
        visit(page, village, view, language)
        page.driver.execute_script("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        page.photograph(f"{view}-{language}")
        check_layout(page)
        assert view == "history" or NASTY in page.text("main")
        assert bool(page.text("#translated")) == (language != "en")
        if language == "en":
            english = page.words()
        else:
            assert left_in_english(page.words(), language, english) == []


def test_the_report_opens_in_the_pages_language_and_fits_a_phone(page, village):
    for language in LANGUAGES:
        visit(page, village, "history", language)
        page.click("#report-link")
        page.click("a[href*='month=2027-02']")
        page.until(lambda: "month=2027-02" in page.driver.current_url)
        page.photograph(f"report-{language}")
        assert page.find("html").get_attribute("lang") == language
        check_layout(page)
        assert language == "en" or left_in_english(page.words(), language) == []


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_view_fits_a_desktop(page, village, scheme):
    page.resize(DESKTOP)
    page.prefer_scheme(scheme)
    page.open(village.port, f"#token={TOKEN}")
    for view, last_drawn in LAST_DRAWN.items():
        page.click(f"#{view}-link")
        page.shows(last_drawn)
        page.photograph(f"{view}-desktop-{scheme}")
        check_layout(page)


def test_a_chosen_language_is_remembered_and_comes_before_the_browsers(page, village):
    page.prefer_language("de-DE,es-MX")
    page.open(village.port, "#view=history&span=month&date=2027-02-01")
    page.shows("#period", "ebrero de 2027")
    page.choose("#language", "fr")
    page.shows("#period", "évrier 2027")
    page.driver.refresh()
    page.shows("#period", "évrier 2027")
    page.shows("#totals", "108 L")
    page.touch("#energy", across=0.99)
    page.shows("#energy-readout", "28,0 kWh")
