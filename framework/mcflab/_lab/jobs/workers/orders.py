"""Orders from a parent process, as lines on standard input. One of them stands for Ctrl-C.

Windows cannot send Ctrl-C to one process, so no system is sent a signal.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

INTERRUPT = "interrupt"

# The keywords of `Popen` that keep the terminal's own Ctrl-C from a child.
APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def listen(when_parent_leaves: Callable[[], None] = lambda: None) -> SimpleQueue[str]:
    """Obey each interrupt from now on. The other lines go into the queue that is returned."""
    # Any other code that reads its input must find the end, and not these orders.
    pipe = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    lines: SimpleQueue[str] = SimpleQueue()

    def read() -> None:
        for line in pipe:
            if line.strip() == INTERRUPT:
                _interrupt_main_thread()
            else:
                lines.put(line)
        when_parent_leaves()

    threading.Thread(target=read, daemon=True).start()
    return lines


def _interrupt_main_thread() -> None:
    """Either way, this also wakes the thread from a sleep."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
