"""Serves the names in a file, each holding its position. After SIGUSR1 each adds 1 at 10 Hz, if it can."""

import asyncio
import signal
import sys
import time
from pathlib import Path

from caproto import ChannelDouble
from caproto.asyncio.server import run

names = Path(sys.argv[1]).read_text().split()
pvs = {name: ChannelDouble(value=float(i), precision=3, units="K") for i, name in enumerate(names)}


async def count_up(_library):
    wanted = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, wanted.set)
    print("serving", flush=True)
    await wanted.wait()
    due = time.monotonic()
    while True:
        for pv in pvs.values():
            await pv.write(pv.value + 1)
            # A write does not yield, and the circuits need their turns.
            await asyncio.sleep(0)
        due += 0.1
        await asyncio.sleep(max(0, due - time.monotonic()))


run(pvs, interfaces=["127.0.0.1"], startup_hook=count_up)
