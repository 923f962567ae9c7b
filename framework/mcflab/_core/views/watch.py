"""Whether a solver still gains enough for the work that it does."""

import math


class Watch:
    """A solver's turn is over once `patience` work has gone by in which no gap has halved.

    Work is the solver's own estimate, from the sizes of its steps, in about nanoseconds. The clock
    plays no part, so a solve takes the same course on any machine.

    Two gaps count: the proved one, and the solver's own guess. A solver may have no flow to show
    until it is nearly done, or may start afresh behind another's answer.
    """

    def __init__(self) -> None:
        self.work = 0.0
        self.is_over = False
        self._patience = math.inf
        self._gained_at = 0.0
        self._proved_gap = self._guessed_gap = 1.0  # as each was when it last halved

    def begin(self, patience: float, proved_gap: float) -> None:
        self.is_over = False
        self._patience = patience
        self._gained_at = self.work
        self._proved_gap = proved_gap

    def spend(self, work: float, guessed_gap: float) -> None:
        self.work += work
        if guessed_gap <= self._guessed_gap / 2:
            self._guessed_gap = guessed_gap
            self._gained_at = self.work
        self.is_over |= self.work >= self._gained_at + self._patience

    def note_proved(self, gap: float) -> None:
        if gap <= self._proved_gap / 2:
            self._proved_gap = gap
            self._gained_at = self.work
