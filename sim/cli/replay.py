"""`replay`."""

import asyncio
import logging
from pathlib import Path

from pydantic import ValidationError

from controller.cli.output import errors, start_logging
from controller.errors import InputError, first_wrong
from controller.files.text import read_text
from controller.service.process import stop_on_signal
from drivers.modbus.address import parse_address
from drivers.modbus.dump import Dump
from sim.emulators.modbus import dumped_device, modbus_server
from sim.emulators.wiring import is_loopback


def run_replay(path: Path, address: str) -> None:
    try:
        dump, at = Dump.model_validate_json(read_text(path, 4 * 2**20)), parse_address(address)
    except ValidationError as error:
        wrong = first_wrong(error, "Make it with `probe --dump`.")
        raise InputError(path, f"{'.'.join(map(str, wrong.at))} {wrong.cause}".strip(), wrong.remedy) from None
    except ValueError:
        raise InputError("--at", f"{address!r} is not an address", "Write it as tcp://127.0.0.1:5020.") from None
    if at.scheme == "serial" or not is_loopback(at.host):
        raise InputError("--at", "the simulator serves on loopback only", "Write it as tcp://127.0.0.1:5020.")
    start_logging(logging.WARNING)

    async def serve() -> None:
        stop = stop_on_signal()
        async with modbus_server(at, [dumped_device(dump)]):
            errors.print(f"Serving {path} at {at}. Ctrl-C stops it.")
            await stop.wait()

    asyncio.run(serve())
