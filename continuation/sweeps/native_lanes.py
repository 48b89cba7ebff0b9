"""The lanes' loop as machine code for the CPU.

A few lanes at a time are held in slots, which vector instructions step together. As soon as one
halts, the next takes its slot. No lane's numbers depend on those beside it.
"""

import numpy as np

from continuation.sweeps.curve import LaneSystem
from continuation.sweeps.lanes import Lanes, Rows, step
from systems.arrays import Array, Value
from systems.native import twin
from systems.native.memory import Index, Memory, Variable, empty, loop, when
from systems.native.routines import Routine
from systems.native.terms import WIDTH

MAX_TURNS = 256  # most lanes halt sooner
IDLE = -1.0  # stands for the lane of a slot that has none


class NativeLanes(Lanes):
    """One instruction steps `slots` lanes. A call takes no further lane after its `attempts`."""

    def __init__(self, curve: LaneSystem, recording: bool) -> None:
        super().__init__(curve, recording)
        self.slots = WIDTH if curve.elementary else 1
        self.attempts = curve.attempts
        self.turns = min(MAX_TURNS, self.attempts)
        self._routine = Routine(self._write)

    def _write(
        self,
        courses: Memory,
        which: Memory,
        lanes: Memory,
        rows: Memory,
        counts: Memory,
        total: Index,
        wanted: Index,
        turns: Index,
        attempts: Index,
        room: Index,
    ) -> None:
        """`counts` gets the numbers of lanes that were taken and of rows that were recorded."""
        slots, width, fixed = self.slots, self.lanes.width, self.courses.width
        lanes, courses = lanes.reshape(width, total), courses.reshape(fixed, total)
        rows = rows.reshape(self.curve.size + 3, room)
        sizes = width, fixed, self.curve.size + 2, 3
        lane, course, row, marks = (empty((size, slots)) for size in sizes)
        held, (left, due, moved) = empty((slots,)), range(3)
        taken, filled, spent, busy = (Variable(total - total) for _ in range(4))

        def together(memory: Memory) -> Memory:
            return Memory(memory.pointer, memory.shape[:1], is_wide=slots > 1)

        def fetch(slot: Index, column: Index) -> None:
            for target, source in ((lane, lanes), (course, courses)):
                for k in loop(target.shape[0]):
                    target[k, slot] = source[k, column]

        def exchange(slot: Index) -> None:
            with when((column := held[slot]) != IDLE):
                for k in loop(width):
                    lanes[k, column.astype(int)] = lane[k, slot]
                spent.add(turns - marks[left, slot].astype(int))
                busy.add(-1)
            held[slot] = IDLE
            with when((taken.get() < wanted) & (spent.get() < attempts)):
                held[slot] = column = which[taken.get()]
                marks[left, slot] = turns
                fetch(slot, column.astype(int))
                taken.add(1)
                busy.add(1)

        def turn(_: None) -> Value:
            old = self.lanes.unpack(together(lane)[()])
            accepted, new = step(self.curve, old, self.courses.unpack(together(course)[()]))
            together(lane)[()] = self.lanes.traced_pack(new, twin)
            remaining = together(marks)[left] - 1
            is_due = ~new.is_running | (remaining < 1)
            together(marks)[()] = np.stack([remaining, is_due, accepted])
            if self.recording:
                together(row)[()] = new.row()
                for slot in loop(slots):
                    with when((marks[moved, slot] > 0) & (held[slot] != IDLE)):
                        rows[:, filled.get()] = twin.array([held[slot], *row[:, slot]])
                        filled.add(1)
            with when(is_due):
                for slot in loop(slots):
                    with when(marks[due, slot] > 0):
                        exchange(slot)
            return busy.get() > 0

        for slot in loop(slots):
            held[slot], marks[left, slot] = IDLE, turns
            fetch(slot, which[0].astype(int))  # an idle slot steps too, and needs sound numbers
            exchange(slot)
        twin.repeat(turn, lambda going: going, None)
        counts[0], counts[1] = taken.get(), filled.get()

    def run(self, lanes: Array, courses: Array, which: Array, turns: int) -> tuple[int, Rows]:
        which = which[: self.attempts + self.slots]
        room = self.recording * min(len(which) * turns, self.attempts + self.slots * turns)
        rows, counts = np.empty((self.curve.size + 3, room)), np.empty(2)
        sizes = lanes.shape[1], len(which), turns, self.attempts, room
        self._routine(courses, which, lanes, rows, counts, *sizes)
        taken, filled = map(int, counts)
        return taken, Rows.of(rows[0, :filled], rows[1:, :filled])
