"""Puts commands into the levers that each asset's devices really have."""

from collections.abc import Iterator

from controller.components.microgrid import Microgrid
from controller.data.decision import Commands
from controller.site.model import Site
from drivers.points import Lever


def lever_values(site: Site, commands: Commands) -> Iterator[tuple[str, Lever, float | None]]:
    """For everything but customers. None releases a lever."""
    for component in Microgrid.of(site).commanded:
        for lever, value in component.orders(commands):
            yield component.name, lever, value
