"""The dashboards' queries, put to Debian's Prometheus. Grafana itself is not run."""

import re
import subprocess
from dataclasses import replace

import aiohttp
import pytest
import yaml

from sim.emulators.wiring import on_free_ports
from tests.learn.test_worn_plant import after, village
from tests.monitoring.stack import BOARDS, daemon, eventually, hurried, prometheus, query, without

PANELS = [panel for board in BOARDS.values() for panel in board["panels"] if panel["type"] != "row"]
QUERIES = sorted({target["expr"] for panel in PANELS for target in panel["targets"]})


def expression(board, title):
    panel = next(panel for panel in BOARDS[board]["panels"] if panel["title"] == title)
    return panel["targets"][0]["expr"].replace("$site", "a")


def test_every_panel_is_described_and_none_overlaps_and_links_lead_to_a_dashboard():
    assert [panel["title"] for panel in PANELS if not panel.get("description")] == []
    for board in BOARDS.values():
        places = [panel["gridPos"] for panel in board["panels"]]
        cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
        assert (len(set(cells)), max(cells)[0]) == (len(cells), 23)
    assert set(re.findall(r"/d/([\w-]+)", str(BOARDS))) == {board["uid"] for board in BOARDS.values()}


def test_totals_survive_a_power_cut_a_new_store_and_a_day_out_of_reach(program, tmp_path):
    """A steady 12 kW that costs 1 for a kWh, seen every five minutes. So each step that is seen to rise adds 1."""
    histories = {
        "steady": ([(9000, 100)], 100),
        "a power cut loses the last write": ([(9000, 50), (9049.5, 49)], 99),
        "a new store": ([(9000, 50), (0, 49)], 99),
        "out of reach for a day, and counting": ([(9000, 50), "_x288", (9339, 49)], 388),
        "gone": ([(9000, 50), "stale"], 50),
    }

    def values(history, scale):
        return " ".join(p if isinstance(p, str) else f"{p[0] * scale:.0f}+{scale:.0f}x{p[1]}" for p in history)

    def case(history, kwh):
        queries = [expression("site", title).replace("$__range", "2d") for title in ("Served", "Cost")]
        return {
            "interval": "5m",
            "input_series": [
                {"series": 'gridkeeper_energy_joules_total{site="a", kind="load"}', "values": values(history, 3.6e6)},
                {"series": 'gridkeeper_cost{site="a", basis="actual"}', "values": values(history, 10)},
                {"series": 'gridkeeper_currency_info{site="a", currency="KES"}', "values": "1x50"},
            ],
            "promql_expr_test": [
                {"expr": f"sum({expr})", "eval_time": "2d", "exp_samples": [{"labels": "{}", "value": value}]}
                for expr, value in zip(queries, (kwh, 10 * kwh), strict=True)
            ],
        }

    cases = [case(*each) | {"name": name} for name, each in histories.items()]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"evaluation_interval": "1h", "tests": cases}))
    done = subprocess.run([program("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
async def test_prometheus_scrapes_the_daemon_and_every_dashboard_query_returns_data(program, tmp_path):
    setting = village(3)
    learnt = after(setting).controller
    waiting = {re.sub(r"\$__\w+", "30s", q).replace("$site", "my-site").replace(":5m]", ":1s]") for q in QUERIES}
    waiting = {q.replace("[7d:", "[1m:") for q in waiting}
    assert len(waiting) > 40

    def change(name, text):
        is_config = name == "prometheus.yml"
        return without("alerting", hurried(text, 1000).replace("gridkeeper:8470", scraped)) if is_config else text

    async def all_answer():
        waiting.difference_update([q for q in list(waiting) if await query(at, q)])
        print("no data yet:", waiting)
        return not waiting

    wired = replace(setting, site=on_free_ports(setting.site))
    async with daemon(wired, period_s=60, show_plans=True) as (sil, scraped):
        sil.daemon.controller.fits = learnt.fits
        sil.daemon.troubles |= learnt.drifts
        with prometheus(program, tmp_path / "p", change) as at:
            await eventually(all_answer)
        async with aiohttp.request("GET", f"http://{scraped}/metrics") as reply:
            metrics = await reply.read()
    assert lint(program, metrics) == (0, b"")


def lint(program, metrics):
    done = subprocess.run([program("promtool"), "check", "metrics"], input=metrics, capture_output=True)
    return done.returncode, done.stderr
