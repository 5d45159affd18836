"""`montecarlo`."""

from controller.cli.options import numbers, strategy_name
from controller.cli.output import console, number, print_json, progress_bar, table
from controller.site.own_strategy import label
from controller.strategies.registry import QUICK_STRATEGIES
from sim.cli.loading import load_setting
from sim.stochastic.draws import Chances
from sim.studies.montecarlo import METRICS, Estimate, Outcome, Way, montecarlo, peak_demand_kw
from sim.studies.pool import workers

_HEADINGS = (
    "Clipped\nmin",
    "Cut\nmin",
    "Withheld\nkWh",
    "Sold:\nrenewable",
    "\nbattery",
    "\ngenerator",
    "\ngrid",
    "Fuel\nL",
    "Cost",
)


def run_montecarlo(
    site_name: str,
    days: int,
    seed: int,
    strategies: list[str],
    limits_w: str | None,
    shares: str | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    setting = load_setting(site_name)
    site, control = setting.site, setting.site.control
    chances = Chances.of(site, setting.series)
    names = [strategy_name(name, control.strategy) for name in strategies] or (
        ["priority"] if limits_w or shares else list(QUICK_STRATEGIES)
    )
    ways = [Way(name, control.fixed_limit_kw, control.fixed_share) for name in names]
    if limits_w or shares:
        sweep = [
            (watts / 1000, share)
            for watts in numbers("--limits", limits_w or "150", 1e9)
            for share in numbers("--shares", shares or "1", 1)
        ]
        ways = [way for name in names for way in (Way(name), *(Way(name, *fixed) for fixed in sweep))]
    with workers(scheduler) as run, progress_bar() as open_bar:
        outcomes = montecarlo(chances, ways, days, seed, run, open_bar("random days"))
    peak_kw = peak_demand_kw(chances) if site.customers else None
    if as_json:
        print_json(
            {
                "site": site.name,
                "days": days,
                "seed": seed,
                "peak_demand_kw": peak_kw,
                "results": list(map(_document, outcomes)),
            }
        )
        return
    console.print(
        f"{site.name}, {days} random days. Means for a day, with 95 % intervals. Minutes are for the mean customer.\n"
    )
    shown = [
        index for index, name in enumerate(METRICS) if "sold" not in name or any(o.per_day[name].mean for o in outcomes)
    ]
    rows = [[_label(o.way), *(_text(o.per_day[METRICS[index]]) for index in shown), _worst(o)] for o in outcomes]
    console.print(table(["", *(_HEADINGS[index] for index in shown), "Worst served"], rows, words=(0, len(shown) + 1)))
    if peak_kw:
        console.print(f"\nAt the worst time of day, customers want more than {peak_kw:.1f} kW once in a hundred steps.")


def _document(outcome: Outcome) -> dict[str, object]:
    served = outcome.worst_served and {"name": outcome.worst_customer} | outcome.worst_served._asdict()
    return (
        outcome.way._replace(strategy=label(outcome.way.strategy))._asdict()
        | {name: value._asdict() for name, value in outcome.per_day.items()}
        | {"worst_served": served}
    )


def _label(way: Way) -> str:
    name = label(way.strategy)
    return name if way.fixed_limit_kw is None else f"{name}\n{1000 * way.fixed_limit_kw:g} W on {way.fixed_share:.0%}"


def _text(estimate: Estimate) -> str:
    return f"{number(estimate.mean, 2)}\n±{number(estimate.margin, 2)}"


def _worst(outcome: Outcome) -> str:
    served = outcome.worst_served
    return (
        f"{outcome.worst_customer}\n{served.mean:.1%} ±{number(served.margin and 100 * served.margin)}"
        if served
        else ""
    )
