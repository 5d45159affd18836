"""The least bill that any dispatch could reach, by a linear programme that shares no code with the product."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def least_bill(case, end_kwh, exports_bought=True):
    """`case` holds plain numbers and arrays by step. Each battery must end with at least its `end_kwh`."""
    count, hours = len(case.load_kw), case.step_s / 3600
    columns, costs, bounds, equal, at_most = {}, [], [], [], []

    def variable(name, size, cost, most):
        columns[name] = slice(len(costs), len(costs) + size)
        costs.extend(np.broadcast_to(cost, size))
        bounds.extend((0, top) for top in np.broadcast_to(most, size))

    each, bus = sparse.eye(count), {}
    variable("bought", count, case.price * hours, case.import_kw * case.grid_up)
    variable("sold", count, -case.export_price * hours, case.export_kw * case.grid_up)
    variable("sun", count, 0, case.pv_kw)
    variable("lost", count, case.lost_price * hours, case.load_kw)
    for index, (bank, left_kwh) in enumerate(zip(case.batteries, end_kwh, strict=True)):
        taken, given, stored = (f"{name} {index}" for name in ("taken", "given", "stored"))
        variable(taken, count, 0, bank["charge_kw"])
        variable(given, count, bank["wear_cost_per_kwh"] * hours, bank["discharge_kw"])
        variable(stored, count, 0, bank["capacity_kwh"])
        bounds[-1] = (min(left_kwh, bank["capacity_kwh"]) - 1e-6, bank["capacity_kwh"])
        flows = {taken: -each * hours * bank["charge_efficiency"], given: each * hours / bank["discharge_efficiency"]}
        opening = np.append(case.initial_soc * bank["capacity_kwh"], np.zeros(count - 1))
        equal.append((flows | {stored: each - sparse.eye(count, k=-1)}, opening))
        bus |= {taken: -each, given: each}
    equal.append((bus | {"bought": each, "sold": -each, "sun": each, "lost": each}, case.load_kw))
    if not exports_bought:
        # Only sun that the load leaves over may be sold, at once or out of the batteries.
        banks = range(len(case.batteries))
        kept = min(bank["charge_efficiency"] * bank["discharge_efficiency"] for bank in case.batteries)
        for name in ("sun sold", "sun stored", "store sold", "sun in store"):
            variable(name, count, 0, np.inf)
        in_store = {"sun in store": each - sparse.eye(count, k=-1), "sun stored": -each * hours * kept}
        held = {f"stored {index}": -each * case.batteries[index]["discharge_efficiency"] for index in banks}
        equal.append(({"sold": -each, "sun sold": each, "store sold": each}, np.zeros(count)))
        at_most += [
            ({"sun sold": each, "sun stored": each}, np.maximum(case.pv_kw - case.load_kw, 0)),
            (in_store | {"store sold": each * hours}, np.zeros(count)),
            (held | {"sun in store": each}, np.zeros(count)),
        ]
    for index, (per_kw, billed) in enumerate(case.demand):
        steps = max(round(case.demand_minutes * 60 / case.step_s), 1)
        means = sparse.kron(sparse.eye(count // steps), np.ones((1, steps)) / steps).tocsr()[billed[::steps]]
        variable(f"peak {index}", 1, per_kw, np.inf)
        at_most.append(({"bought": means, f"peak {index}": -np.ones((means.shape[0], 1))}, np.zeros(means.shape[0])))
    for index, (above_kwh, dearer_by) in enumerate(case.blocks):
        variable(f"block {index}", 1, dearer_by, np.inf)
        at_most.append(({"bought": np.full((1, count), hours), f"block {index}": -np.ones((1, 1))}, [above_kwh]))

    def stacked(rows):
        if not rows:
            return None, None
        blocks = [
            [sparse.csr_matrix(terms.get(name, (len(limits), at.stop - at.start))) for name, at in columns.items()]
            for terms, limits in rows
        ]
        return sparse.bmat(blocks), np.concatenate([limits for _, limits in rows])

    solved = linprog(costs, *stacked(at_most), *stacked(equal), bounds)
    assert solved.status == 0, solved.message
    return solved.fun
