"""What a stored kWh and a running engine are worth, by stochastic dynamic programming.

Now and then, `backward.solve` works out the cost to go V for every state. At each control cycle, `choice.Chooser` takes
the action with the least cost now plus expected V. Money is in the site's currency, at the prices of
`economics.costing.Costing`. Power is in kW, and is positive when the batteries discharge into the bus.

Time
----
Stages k = 0 ... N-1 last h[k] hours each (`forecast.timetable.timetable`). A stage is normally one slot of about half
an hour. It ends early where a price, an outage or a demand window changes, and far ahead it may span several slots.

State
-----
    e   Energy in the cells above their minimum, kWh, on an even ladder of levels (`storage.Storage`). With two pools
        of unlike batteries it is a pair of energies (`pair.Pair`). V is interpolated linearly between levels.
    w   Weather state: a cluster of past days with a like net load and outlook at this stage (`scenarios.gather`). It
        fixes the stage's load and renewable power, kW. Where unannounced outages are expected, w also holds the
        grid's state: whether it is up, and for about how long it has been so (`forecast.outages`).
    m   Engine mode: the set of engines that run, and the number of further slots for which a minimum run or rest
        keeps it so (`modes.Modes`).
    r   Rung: the month's peak import that has been accepted, kW, out of a few values (`peaks.Rungs`). There is only
        one rung if the site has no demand charge, or has two pools (`peaks.planned_peaks`).

Where bought energy may not be exported, the modes repeat for two rules: all the charge was bought, or none was
(`rules.Rules`).

Action
------
A stage's weather state is seen first. Then its mode, its rung and the batteries' power p are chosen. The energy becomes

    e' = e - h p / discharge_efficiency    if p > 0                                       (`storage.Storage.gain_kwh`)
    e' = e - h p * charge_efficiency       otherwise

with p inside the batteries' power limits at e, and e' on the ladder.

Costs
-----
    g[k](p, w, m, r) = h[k] * (supply(p) + wear_cost * max(p, 0) + penalty)                          (`stages.Stages`)

is the stage cost. `supply`, per hour, is the cheapest way to meet the load less p: the running engines at their minimum
load, and then the merit order of renewables, engines, import, clipped load and blackout, less what export earns. Import
above the rung also bears the demand charge (`curve.Curve`, `peaks.Peaks.import_steps`). `penalty`, per hour, is for
engines in quiet hours or beside a grid that they may not join, and for a lack of spinning reserve (`stages.Market`).

    S(m, m')   The cost of the starts and stops from m to m'. Infinite if m is bound to stay, or if nobody is there
               to work an engine that is started by hand (`modes.Modes`).
    B(r)       The demand charges at rung r, above those at the lowest rung (`peaks.Rungs.priced`).
    P[k](e, w) The penalty for ending stage k inside the energy reserve, or short of a full charge that is due in it
               (`backward._Backward._level_penalties`).

Expectation
-----------
T[k](w, w') is the chance that weather state w' follows w. It is the mean over the past days in w of

    stay * [the day itself went on to w']  +  (1 - stay) * [the share of days with a like outlook that did]

where `stay` is `Scenarios.stay` at the end of a slot, and 1 inside a slot (`scenarios.gather`, `scenarios._likeness`).
The grid's state has a chain of its own, and the two chances multiply (`forecast.outages.Outages.transitions`).

Bellman equation
----------------
V[k](e, w', m, r) is the cost from the end of stage k on, with m and r those of stage k, and w' the weather state of
stage k + 1. It is `CostToGo.values[k]`. From the last stage to the first (`backward._Backward.run`):

    E[k](e, w, m, r)   = d[k] * sum over w' of T[k](w, w') V[k](e, w', m, r)
    Q[k](e, w, m, r)   = min over p of g[k](p, w, m, r) + E[k](e', w, m, r)                     (`stages.Stages.best`)
    R[k](e, w, m, r)   = min over r' >= r of B(r') - B(r) + Q[k](e, w, m, r')                    (`peaks.Rungs.climb`)
    V[k-1](e, w, m, r) = P[k-1](e, w) + min over m' of S(m, m') + R[k](e, w, m', r)             (`modes.Modes.before`)

The discount d[k] = 1 - discount_per_hour * h[k] only breaks ties, and is 1 after the first two days. Where stage k
opens a billing month, V[k-1] takes R[k] at the lowest rung, whatever r was. Only differences of V matter, so a
constant is taken off it as the pass goes.

Only a few p are tried: the corners of `supply`, zero, some shares of the hardest possible charge
(`stages.Market.moves_kw`), and the two power limits. Two pools share each p in five ways (`pair.PairStages.best`).

Terminal value
--------------
    V[N-1](e, w, m, r) = P[N-1](e, w) - max(leftover_worth * price - wear_cost, 0) * e  (`backward._Backward._leftover`)

summed over the pools. `price`, per kWh, is that of the dearest supply, or the upper quartile of the import prices if
the grid is due to be up throughout.

The choice in real time
-----------------------
In stage k, the measured load, renewables, price and energy take the place of w and of the ladder. The chance q(w') of
each next weather state comes from the past days whose outlook was like the present one (`Chain.chances_from`):

    A(e, m, r) = sum over w' of q(w') V[k](e, w', m, r)                                   (`prospects.read_prospects`)

With h the hours left in the stage, but at least `Limits.cover_s`, the controller takes the m', r' and p that minimise

    S(m, m') + B(r') - B(r) + h * (supply(p) + wear_cost * max(p, 0) + penalty) + A(e', m', r')

Here r is the month's measured peak, between rungs (`prospects.footings`). `strategies.empc.Empc` climbs the rungs for
as long as that pays, and `choice.Chooser.best` goes through the sets of engines that the guard's limits allow. For one
pool, `search.LadderSearch.best` finds p exactly, since both terms are piecewise linear in it. `Choice.stored_worth` is
the slope -dA/de at e', per kWh in the cells.

On the grid, an inverter that takes modes in place of a setpoint leaves one p for each mode that is open, here and in
the backward pass (`Inverter.modes_on_grid`). It keeps that p until the store is empty or full, and rests for the
remainder of the stage (`stages._InModes`). A change of mode has a cost only in real time.
Off the grid, an engine may also be started or stopped part-way through the stage (`timing.Timing`).
"""
