"""No state of any transition table is a trap."""

import pytest

from controller import sequencer
from controller.data.memory import ChargeState, LevelState, Phase, SagState
from controller.estimate import bus, charge, fuel, sag


@pytest.mark.parametrize(
    ("module", "home"),
    [
        (sequencer, Phase.LOADED),
        (bus, bus.LIT),
        (charge, ChargeState.TRUSTED),
        (fuel, LevelState.TRUSTED),
        (sag, SagState.SOUND),
    ],
)
def test_every_state_has_a_way_out_and_leads_home(module, home):
    table, leads_home = module.TRANSITIONS, {home}
    assert set(table) == set(type(home))
    assert all(set(ways.values()) - {state} for state, ways in table.items())
    for _ in table:
        leads_home |= {state for state, ways in table.items() if not leads_home.isdisjoint(ways.values())}
    assert leads_home == set(table)
