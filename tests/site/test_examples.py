import pytest
from pytest import approx

from controller.series.reader import read_series
from controller.site.loader import examples, load_site
from controller.site.review import cost_warnings, wiring_warnings
from sim.examples import synthesize


def mean_day(name, column="load_kw"):
    series = read_series(load_site(name))
    return series.columns[column].reshape(-1, round(86400 / series.step_s)).mean(axis=0)


@pytest.mark.parametrize("name", synthesize.EXAMPLES)
def test_each_example_is_clean_and_its_series_is_what_the_script_makes(name):
    site = load_site(name)
    assert wiring_warnings(site) + cost_warnings(site) + list(read_series(site).notes) == []
    assert examples()[name].with_suffix(".csv").read_text() == synthesize.as_csv(name)


def test_the_series_have_the_published_totals():
    timbila, juja = mean_day("timbila"), mean_day("juja")
    assert (timbila.sum(), timbila.min(), timbila.max()) == approx((203, 3.21, 12.52), rel=1e-3)
    assert (juja.sum(), juja.max(), juja.argmax(), juja[7:18].sum()) == approx((1090.5, 64.26, 10, 644.2), rel=1e-4)
    assert mean_day("kigali").mean() * 24 == approx(300, rel=0.02)
