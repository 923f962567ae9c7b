"""A solver that offers one answer and then goes wrong, as its option says."""

import ctypes
import faulthandler
import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcflab.interfaces import Candidate, FlowSolver


def crash():
    if os.name == "nt":  # where ctypes would turn the fault into an exception
        faulthandler._raise_exception(0xC0000005)
    ctypes.string_at(0)


@dataclass
class Trouble(FlowSolver):
    how: str = "wait"

    def candidates(self, problem, context):
        flow = np.ones((problem.network.edges, problem.commodities))
        yield Candidate(1, flow, 1.0, problem.demands)
        print("a plugin may print")
        if self.how == "raise" and not Path("mended").exists():
            raise ZeroDivisionError("on purpose")
        if self.how == "exit":
            sys.exit(0)
        if self.how == "hang" and sys.platform == "win32":  # in native code, holding the GIL
            ctypes.PyDLL("kernel32").Sleep(10**6)
        elif self.how == "hang":
            ctypes.PyDLL(None).pause()
        if self.how == "debug":
            breakpoint()
        if self.how == "crash":
            crash()
        if self.how == "die" and sys.platform == "win32":
            os._exit(1)
        elif self.how == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.how == "allocate":
            np.ones(2**50)
        if self.how == "swell":
            self.ballast = np.ones(10**8)
            time.sleep(60)
        if self.how == "wait":
            Path("waiting").write_text(str(os.getpid()))
            while not Path("go").exists():
                context.checkpoint()
                time.sleep(0.05)
