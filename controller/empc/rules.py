"""The cost to go where bought energy may not be exported.

An exact answer needs the bought part of the charge as a second stock, for which there is no time. So the state has only
its two ends, each with a rule that needs no account:

    bought   All the charge counts as bought. The grid may charge the batteries, and they do not export.
    own      None does. They may export, and the grid does not charge them.

A plan may go from `own` to `bought` at any stage, and comes back when the batteries are empty. It can thus buy at night
for the morning, and sell the day's sun in the evening, but never counts on a sale that the guard would stop.
`resale.ResaleChooser` reads between the two ends.
"""

import numpy as np

from controller.arrays import Amount, Floats
from controller.components.microgrid import Microgrid
from controller.economics.merit import Reach, grid_reach
from controller.empc.modes import Modes
from controller.empc.pair import Pair
from controller.empc.scenarios import Chain
from controller.empc.storage import Storage
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S


class Rules:
    """Values are by mode for `bought`, and then by mode again for `own`. Any other site has one rule, and one set."""

    def __init__(self, site: Site, storage: Storage, pair: Pair | None) -> None:
        grid = Microgrid.of(site).grid
        self.are_two = grid is not None and grid.forbids_resale and grid.takes_from_batteries
        self.reaches: list[Reach] = [_selling_no_charge, _buying_no_charge] if self.are_two else [grid_reach]
        self._pair, self._levels_kwh = pair, pair.cells_kwh if pair else storage.levels_kwh[None]
        pools = zip(pair or [storage], self._levels_kwh, strict=True)
        self._stored_kwh = np.sum([pool.delivered(kwh) for pool, kwh in pools], axis=0)
        # The operator's reserve is not for sale in any case, so it is all one whether that was bought.
        self._is_empty = self._stored_kwh <= site.control.reserve_kwh

    def at_the_horizon(self, leftover: Floats, chain: Chain, shape: tuple[int, ...]) -> Floats:
        """The terminal values, in a `shape` whose first axis is the modes and whose last is the levels.

        Only the load can use bought charge, so more than a day's lack of sun is worth nothing. Else a site with a small
        load would fill up on it, and have no room for sun to sell.
        """
        if not self.are_two:
            return np.broadcast_to(leftover.astype(np.float32), shape)
        lack_kw = np.average(
            np.maximum(chain.load_kw - chain.renewable_kw, 0).mean(axis=1), weights=chain.timetable.hours
        )
        of_use = np.minimum(lack_kw * DAY_S / HOUR_S / np.maximum(self._stored_kwh, 1e-9), 1.0)
        half = shape[0] // 2, *shape[1:]
        return np.concatenate(
            [np.broadcast_to(each.astype(np.float32), half) for each in (leftover * of_use, leftover)]
        )

    def before(self, modes: Modes, values: Floats, is_new_slot: bool, unattended: frozenset[int]) -> Floats:
        """As `Modes.before`, and after the best change of rule as well."""
        if not self.are_two:
            return modes.before(values, is_new_slot, unattended)
        bought, own = (modes.before(each, is_new_slot, unattended) for each in np.split(values, 2))
        own = np.minimum(own, bought)
        return np.concatenate([np.where(self._is_empty, own, bought), own])

    def with_bought(self, values: Floats, bought_kwh: Amount) -> Floats:
        """By mode and level, if so much of each level was bought.

        V = own(level) + bought(b) - own(b). Since the load takes the bought part b first, it is as much of a
        hindrance under other charge as it would be alone.
        """
        bought, own = np.split(values, 2)
        bought_levels_kwh = self._levels_kwh * np.clip(bought_kwh / np.maximum(self._stored_kwh, 1e-9), 0.0, 1.0)
        if self._pair:
            hindrances = [self._pair.read(row, *bought_levels_kwh) for row in bought - own]
        else:
            hindrances = [np.interp(bought_levels_kwh[0], self._levels_kwh[0], row) for row in bought - own]
        return np.asarray(own + hindrances)

    def with_sellable(self, values: Floats, sellable_kwh: float) -> Floats:
        """Likewise, if all but so much was bought."""
        return self.with_bought(values, self._stored_kwh - sellable_kwh)


def _selling_no_charge(site: Site, net_kw: Amount) -> tuple[Amount, Amount]:
    import_kw, export_kw = grid_reach(site, net_kw)
    return import_kw, np.clip(-net_kw, 0.0, export_kw)


def _buying_no_charge(site: Site, net_kw: Amount) -> tuple[Amount, Amount]:
    import_kw, export_kw = grid_reach(site, net_kw)
    return np.clip(net_kw, 0.0, import_kw), export_kw
