"""EMHASS's MPC in closed loop on solar-home. This runs in EMHASS's own environment, and imports nothing of ours.

It reads the series as JSON on standard input. The forecast is the mean of the last 30 days, with the present
step known, as it is to empc.
"""

import asyncio
import json
import logging
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

PER_DAY, HORIZON, CAPACITY_KWH = 48, 96, 8.0
_SITE = {
    "costfun": "cost",
    "set_use_pv": True,
    "set_use_battery": True,
    "compute_curtailment": True,
    "number_of_deferrable_loads": 0,
    "maximum_power_from_grid": 3000,
    "maximum_power_to_grid": 0,
    "battery_nominal_energy_capacity": 1000 * CAPACITY_KWH,
    "battery_charge_power_max": 16000,
    "battery_discharge_power_max": 16000,
    "battery_charge_efficiency": 1,
    "battery_discharge_efficiency": 1,
    "battery_minimum_state_of_charge": 0,
    "battery_maximum_state_of_charge": 1,
    "num_threads": 1,
}


def _optimiser() -> Any:
    utils, log = import_module("emhass.utils"), logging.getLogger("emhass")
    root = Path(str(utils.__file__)).parent
    paths = {"root_path": root, "data_path": Path(), "associations_path": root / "data" / "associations.csv"}
    config = json.loads((root / "data" / "config_defaults.json").read_text()) | _SITE
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, log))
    columns = "unit_load_cost", "unit_prod_price", "cost"
    make = import_module("emhass.optimization").Optimization
    return make(*utils.get_yaml_parse(json.dumps(params), log), *columns, paths, log, num_timesteps=HORIZON)


def main() -> None:
    given, pandas, optimiser = json.load(sys.stdin), import_module("pandas"), _optimiser()
    load_kw, pv_kw = np.array(given["load_kw"]), np.array(given["pv_kw"])
    stored_kwh, cost, taken_s = CAPACITY_KWH / 2, 0.0, []
    for now in range(given["first"], given["last"]):
        began = time.process_time()
        index = pandas.date_range("2000-01-01", periods=HORIZON, freq="30min", tz="UTC") + pandas.Timedelta(
            hours=now / 2
        )
        ahead = [np.tile(kw[now - 30 * PER_DAY : now].reshape(30, -1).mean(axis=0), 2) for kw in (pv_kw, load_kw)]
        ahead[0][0], ahead[1][0] = pv_kw[now], load_kw[now]
        price = np.where(index.hour < 6, 0.1, 0.2)
        prices = pandas.DataFrame({"unit_load_cost": price, "unit_prod_price": 0.0}, index)
        powers = (pandas.Series(1000 * kw, index) for kw in ahead)
        plan = optimiser.perform_naive_mpc_optim(prices, *powers, HORIZON, stored_kwh / CAPACITY_KWH, 0.0)
        taken_s.append(time.process_time() - began)
        battery_kw = float(plan["P_batt"].iloc[0]) / 1000
        stored_kwh = min(max(stored_kwh - battery_kw / 2, 0.0), CAPACITY_KWH)
        cost += float(price[0]) * max(load_kw[now] - pv_kw[now] - battery_kw, 0.0) / 2
    # getrusage would count the process that started this one too.
    memory_mb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    print(json.dumps({"cost": cost, "replan_s": float(np.median(taken_s)), "memory_mb": memory_mb}))


if __name__ == "__main__":
    main()
