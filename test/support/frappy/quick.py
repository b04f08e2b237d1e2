"""Frappy's demo classes have their pace built in. This hurries them and leaves their logic alone."""

import time
from types import SimpleNamespace

import frappy_demo.acquisition
import frappy_demo.cryo
import frappy_demo.modules


def hurry_magnet(factor):
    # The heat switch compares this clock with real time stamps, so only the sleeps shrink.
    frappy_demo.modules.time = SimpleNamespace(time=time.time, sleep=lambda s: time.sleep(s / factor))


def hurry_cryostat(factor):
    frappy_demo.cryo.time = SimpleNamespace(
        time=lambda: time.monotonic() * factor, sleep=lambda s: time.sleep(s / factor)
    )


class Controller(frappy_demo.acquisition.Controller):
    def go(self):
        """start counting"""
        self.ac.sim_interval = 0.1
        super().go()


class SimpleAcquisition(frappy_demo.acquisition.SimpleAcquisition):
    def go(self):
        """start counting"""
        self.ac.sim_interval = 0.1
        super().go()
