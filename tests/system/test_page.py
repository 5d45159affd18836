"""The page in a real browser, and Debian's Prometheus, on a running demo."""

import json
import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from controller.web.server import PAGE
from tests.build import free_port
from tests.processes import gridkeeper, started, status_when

DEPLOY = Path(__file__).parents[2] / "deploy"
NASTY = "=1+1 <img src=x onerror=document.title='owned'>"
SITE = f"""
name: village
pv: [{{name: pv, peak_kw: 5}}]
batteries: [{{name: bank, capacity_kwh: 400, charge_kw: 20, discharge_kw: 6}}]
generators: [{{name: diesel, rated_kw: 3, min_kw: 1, fuel_l_per_kwh: 0.3, fuel_price: 1, tank: tank}}]
tanks: [{{name: tank, capacity_l: 100}}]
customers: [{{name: "{NASTY}", peak_kw: 20}}]
simulation: {{series: series.csv}}
"""


@contextmanager
def demo(folder, load_kw, strategy="load-following"):
    (folder / "site.yaml").write_text(SITE)
    (folder / "series.csv").write_text(
        "time,load_kw,pv_kw\n" + "".join(f"2027-01-01 {h:02}:00,{load_kw},1\n" for h in range(24))
    )
    port = free_port()
    with started(
        "demo",
        folder,
        "--http",
        port,
        "--speed",
        30,
        "--strategy",
        strategy,
        "--json",
        env=os.environ | {"GRIDKEEPER_TOKEN": "t0k"},
    ) as process:
        status_when(port, lambda status: status["cycle"])
        yield process, port


@pytest.fixture
def browser(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as chromium:
        yield chromium


def shows(browser, element, words):
    return WebDriverWait(browser, 40, 0.1).until(lambda _: words in browser.find_element("id", element).text)


def resize(browser, width):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_generator_is_started_from_the_page_and_stale_data_is_marked(browser, tmp_path, width):
    with demo(tmp_path, load_kw=3) as (process, port):
        resize(browser, width)
        browser.get(f"http://127.0.0.1:{port}/#token=t0k")
        shows(browser, "generators", "stopped")
        shows(browser, "plan", "load-following, tried on")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        browser.find_element("xpath", "//button[.='Start']").click()
        shows(browser, "generators", "3.0 kW")
        assert not browser.find_element("id", "stale").is_displayed()
        process.send_signal(signal.SIGSTOP)
        shows(browser, "stale", "No fresh data")
        process.send_signal(signal.SIGCONT)
        loaded = browser.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
        assert all(name.startswith(f"http://127.0.0.1:{port}/") for name in loaded)
    assert json.loads(process.output)["starts"] == 1
    assert sum(path.stat().st_size for path in PAGE.iterdir()) < 200_000


@pytest.mark.slow
def test_a_name_stays_text_on_the_page_and_in_reports(browser, tmp_path):
    with demo(tmp_path, load_kw=12) as (_, port):
        browser.get(f"http://127.0.0.1:{port}/")
        shows(browser, "customers", NASTY)
        assert (browser.find_elements("tag name", "img"), browser.title) == ([], "village · gridkeeper")
    (tmp_path / "site.yaml").write_text(
        SITE.replace("village", f'"{NASTY} "').replace(f'name: "{NASTY}",', "name: home,")
    )
    for command in ("plan", "compare"):
        assert gridkeeper(command, tmp_path, "--report", tmp_path / "report.html").returncode == 0
        browser.get((tmp_path / "report.html").as_uri())
        assert (NASTY in browser.find_element("tag name", "h1").text, browser.find_elements("tag name", "img")) == (
            True,
            [],
        )
        assert browser.find_elements("tag name", "polygon")


def test_promtool_passes_the_configuration_and_the_rules(program, tmp_path):
    folder, both = DEPLOY / "prometheus", tmp_path / "prometheus.yml"
    both.write_text(
        (folder / "prometheus.yml").read_text().replace("alerts.yml", str(folder / "alerts.yml"))
        + (folder / "remote-write.yml").read_text()
    )
    for arguments in (["check", "config", both], ["test", "rules", folder / "alerts.test.yml"]):
        done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_prometheus_scrapes_the_demo_and_every_dashboard_query_returns_data(program, tmp_path):
    boards = [json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").iterdir()]
    queries = {target["expr"] for board in boards for panel in board["panels"] for target in panel["targets"]}
    queries = {re.sub(r"\$__\w+", "30s", query).replace("$site", "my-site") for query in queries}
    assert len(queries) > 20
    with demo(tmp_path, load_kw=12, strategy="empc") as (_, port):
        config, web = (DEPLOY / "prometheus/prometheus.yml").read_text(), f"127.0.0.1:{free_port()}"
        (tmp_path / "prometheus.yml").write_text(
            config.replace("gridkeeper:8470", f"127.0.0.1:{port}").replace("15s", "1s")
        )
        command = [
            program("prometheus"),
            f"--config.file={tmp_path}/prometheus.yml",
            f"--storage.tsdb.path={tmp_path}/data",
            f"--web.listen-address={web}",
        ]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as prometheus:
            for _ in range(60):
                time.sleep(1)
                with suppress(OSError):
                    queries = {query for query in queries if not answers(web, query)}
                if not queries:
                    break
            prometheus.terminate()
        with urlopen(f"http://127.0.0.1:{port}/metrics") as reply:
            linted = subprocess.run([program("promtool"), "check", "metrics"], input=reply.read(), capture_output=True)
    assert (queries, linted.returncode, linted.stderr) == (set(), 0, b"")


def answers(web, query):
    with urlopen(f"http://{web}/api/v1/query?{urlencode({'query': query})}", timeout=5) as reply:
        return any(row["value"][1] != "NaN" for row in json.load(reply)["data"]["result"])
