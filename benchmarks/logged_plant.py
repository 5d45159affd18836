"""A synthetic plant that writes a VRM log and knows its own truth. It shares no code with the simulator or the audit.

It is an inverter-charger with the sun on its DC side, stepped by the minute. The battery is metered on the DC side,
its BMS shows whole percent, and its fuel rocks while the engine runs.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from math import cos, exp, inf, pi, radians, sin
from pathlib import Path

_HEADINGS = (
    ("System overview [0]", "AC Consumption L1", "W"),
    ("System overview [0]", "PV - DC-coupled", "W"),
    ("System overview [0]", "Genset L1", "W"),
    ("System overview [0]", "Grid L1", "W"),
    ("System overview [0]", "Battery Power", "W"),
    ("System overview [0]", "Battery State of Charge", "%"),
    ("Tank [20]", "Tank remaining", "m3"),
)


@dataclass
class LoggedPlant:
    days: int = 21
    first_day: str = "2027-03-01"
    row_minutes: int = 5
    seed: int = 0
    latitude: float = -10.0
    mean_load_kw: float = 6.0
    pv_kw: float = 24.0
    capacity_kwh: float = 50.0
    cell_efficiency: float = 0.98
    absorbs_above_soc: float = 0.92
    charger_kw: float = 20.0
    standby_kw: float = 0.15
    engine_limit_kw: float = 14.0
    fuel_l_per_hour: float = 1.3
    fuel_l_per_kwh: float = 0.25
    tank_l: float = 500.0
    sender_step: float = 0.002
    start_soc: float = 0.25
    stop_soc: float = 0.85
    timer_hours: tuple[float, float] | None = None
    hand_runs_a_day: float = 0.0
    thefts: dict[int, float] = field(default_factory=dict)
    """Litres that go on each of these days, once the engine has rested for two hours."""
    grid_floor_soc: float | None = None
    """With this it is on a grid, and exports nothing."""
    grid_charge_hours: tuple[float, float] = (0.0, 0.0)
    outage_hours: tuple[float, float] = (0.0, 0.0)
    left_out: tuple[str, ...] = ()
    """Headings that the log lacks."""

    def write(self, path: Path) -> dict[str, float]:
        """Returns the truth: `fuel_l`, `starts`, `engine_hours`, `import_kwh`, `sun_kwh` and `throttled_kwh`."""
        absent = {*self.left_out, *["Grid L1"] * (self.grid_floor_soc is None)}
        kept = [index for index, heading in enumerate(_HEADINGS) if heading[1] not in absent]
        run, began = _Run(self), datetime.fromisoformat(self.first_day).replace(tzinfo=UTC)
        with path.open("w") as file:
            for line, first in enumerate(("timestamp", "UTC (+00:00)", "")):
                print(first, *(_HEADINGS[index][line] for index in kept), sep=",", file=file)
            for row, cells in enumerate(run.rows(began.timetuple().tm_yday)):
                moment = began + timedelta(minutes=row * self.row_minutes)
                print(f"{moment:%Y-%m-%d %H:%M:%S}", *(cells[index] for index in kept), sep=",", file=file)
        return run.truth


class _Run:
    def __init__(self, plant: LoggedPlant) -> None:
        self.plant, self.dice, self.truth = plant, random.Random(plant.seed), defaultdict[str, float](float)
        self.soc, self.level_l, self.thefts = 0.6, 0.9 * plant.tank_l, dict(plant.thefts)
        self.by_charge = self.running = False
        self.by_hand_minutes = self.rested_minutes = 0
        self.wander = self.cloud = 0.0
        self.clearness = 1.0

    def rows(self, day_of_year: int) -> Iterator[list[str]]:
        plant = self.plant
        for first in range(0, plant.days * 1440, plant.row_minutes):
            rocking = self.dice.gauss(0, 0.003 if self.running else 0.0005)
            shown_l = (
                round((self.level_l / plant.tank_l + rocking) / plant.sender_step) * plant.sender_step * plant.tank_l
            )
            gauges = [f"{100 * self.soc:.0f}", f"{shown_l / 1000:.4f}"]
            minutes = [self._minute(day_of_year, minute) for minute in range(first, first + plant.row_minutes)]
            yield [*(f"{1000 * sum(kw) / len(kw):.0f}" for kw in zip(*minutes, strict=True)), *gauges]

    def _minute(self, day_of_year: int, minute: int) -> tuple[float, ...]:
        plant, hour = self.plant, minute % 1440 / 60
        load_kw, sun_kw = self._outside(day_of_year + minute // 1440, hour)
        on_grid = plant.grid_floor_soc is not None and not plant.outage_hours[0] <= hour < plant.outage_hours[1]
        self._start_or_stop(hour, on_grid)
        room_kw = plant.capacity_kwh * 0.6 * min((1 - self.soc) / (1 - plant.absorbs_above_soc), 1.0)
        input_kw = plant.engine_limit_kw if self.running else 0.0
        charges = self.running or (on_grid and plant.grid_charge_hours[0] <= hour < plant.grid_charge_hours[1])
        through_kw = min(load_kw, input_kw)
        if on_grid and (charges or self.soc <= (plant.grid_floor_soc or 0.0)):
            input_kw, through_kw = inf, load_kw if charges else max(load_kw - 0.95 * sun_kw, 0.0)
        inverted_kw = load_kw - through_kw
        on_input = self.running or input_kw > 0
        drawn_kw = inverted_kw * (1.03 + 0.02 * inverted_kw / plant.mean_load_kw) + plant.standby_kw * (not on_input)
        solar_kw = min(sun_kw, room_kw + drawn_kw)
        spare_kw = 0.93 * (input_kw - through_kw - plant.standby_kw)
        charger_kw = max(min(spare_kw, plant.charger_kw, room_kw + drawn_kw - solar_kw), 0.0) if charges else 0.0
        taken_kw = through_kw + charger_kw / 0.93 + plant.standby_kw * on_input
        battery_kw = solar_kw + charger_kw - drawn_kw
        cells_kw = battery_kw * plant.cell_efficiency if battery_kw > 0 else battery_kw / plant.cell_efficiency
        self.soc = min(max(self.soc + cells_kw / 60 / plant.capacity_kwh, 0.0), 1.0)
        engine_kw, grid_kw = (0.0, taken_kw) if on_grid else (taken_kw, 0.0)
        self._burn(minute // 1440, engine_kw)
        self.truth["import_kwh"] += grid_kw / 60
        self.truth["sun_kwh"] += sun_kw / 60
        self.truth["throttled_kwh"] += (sun_kw - solar_kw) / 60
        return load_kw, solar_kw, engine_kw, grid_kw, battery_kw

    def _outside(self, day: int, hour: float) -> tuple[float, float]:
        plant, dice = self.plant, self.dice
        if hour == 0:
            self.clearness = min(dice.betavariate(4, 1.5) + 0.1, 1.0)
        self.wander += dice.gauss(0, 0.03) - self.wander / 30
        self.cloud += dice.gauss(0, 0.02) - self.cloud / 45
        shape = 0.72 + 1.1 * exp(-(((hour - 19.5) / 2) ** 2)) + 0.35 * exp(-(((hour - 10) / 3.5) ** 2))
        tilt, latitude = radians(23.45) * sin(2 * pi * (284 + day) / 365), radians(plant.latitude)
        height = sin(latitude) * sin(tilt) + cos(latitude) * cos(tilt) * cos(pi * (hour - 12) / 12)
        sky = min(max(self.clearness * (1 + self.cloud), 0.05), 1.05)
        return plant.mean_load_kw * shape * max(1 + self.wander, 0.3), 0.85 * plant.pv_kw * max(height, 0) ** 1.15 * sky

    def _start_or_stop(self, hour: float, on_grid: bool) -> None:
        plant, shown = self.plant, round(100 * self.soc) / 100
        self.by_charge = not on_grid and shown < plant.stop_soc and (self.by_charge or shown <= plant.start_soc)
        self.by_hand_minutes = max(self.by_hand_minutes - 1, 0)
        if self.dice.random() < plant.hand_runs_a_day / 1440:
            self.by_hand_minutes = self.dice.randint(45, 240)
        by_timer = plant.timer_hours is not None and plant.timer_hours[0] <= hour < plant.timer_hours[1]
        was_running, self.running = self.running, self.by_charge or by_timer or self.by_hand_minutes > 0
        self.truth["starts"] += self.running and not was_running

    def _burn(self, day: int, engine_kw: float) -> None:
        plant = self.plant
        self.rested_minutes = 0 if self.running else self.rested_minutes + 1
        if self.running:
            litres = (plant.fuel_l_per_hour + plant.fuel_l_per_kwh * engine_kw) / 60
            self.level_l -= litres
            self.truth["fuel_l"] += litres
            self.truth["engine_hours"] += 1 / 60
        if self.rested_minutes >= 120:
            self.level_l -= self.thefts.pop(day, 0.0)
        if self.level_l < 0.25 * plant.tank_l and (self.rested_minutes >= 30 or self.level_l < 0.05 * plant.tank_l):
            self.level_l = 0.95 * plant.tank_l
