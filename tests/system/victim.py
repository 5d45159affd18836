"""`gridkeeper run` on a clock that is sped up from a given moment, printing the time of each cycle."""

import asyncio
import sys
import time

from controller.cli.app import main
from controller.daemon.clock import Pace
from controller.service import process
from controller.web import gate

SPEED = 600


class FastClock:
    pace = Pace(30, 0.04, 1.0)
    epoch = float(sys.argv.pop(1))

    def now(self):
        return self.epoch + SPEED * (time.time() - self.epoch)

    monotonic = now

    async def sleep(self, seconds):
        await asyncio.sleep(seconds / SPEED)


process.SystemClock, gate.MOST_PER_MINUTE = FastClock, 10_000
process._tell_systemd = lambda cycle: print(cycle.state.time, flush=True)
main()
