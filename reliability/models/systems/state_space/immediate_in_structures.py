"""An instant in a system whose running units are not simply the first few: a structure, or hidden faults."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from sojourn.reliability.models.systems.state_space.group_logic import Standing
from sojourn.reliability.models.systems.state_space.immediate_events import Instant
from sojourn.reliability.models.systems.state_space.state import UNSEEN, Lookups, State, UnitPhases, put


@dataclass(slots=True)
class StructuredInstant(Instant):
    """In place of `live`, `started_in[g]` of group g's operable units are running.

    `tries` is false while calls are due to the end of a job, when no start can fail.
    """

    started_in: tuple[int, ...] = field(default=())
    tries: bool = True

    @classmethod
    def at(cls, rules: Lookups, state: State) -> StructuredInstant:
        count = sum(number for _, number in state.sound)
        now = cls(rules, state.level, dict(state.sound), list(state.jobs), state.orders, count, 0)
        now.on_shift, now.started_in = state.on_shift, now._standing().called
        return now

    def copy(self) -> StructuredInstant:
        twin = Instant.copy(self)
        assert isinstance(twin, StructuredInstant)
        twin.started_in, twin.tries = self.started_in, self.tries
        return twin

    def _standing(self, without: UnitPhases | None = None, *, truly: bool = False) -> Standing:
        """As it is known, or `truly`: without the units of a safety function that have failed unseen."""
        layout = self.rules.layout
        assert layout.structure is not None
        counts = [0] * len(layout.groups)
        for unit, count in self.sound.items():
            if not (truly and layout.proof_tested and UNSEEN in unit.phases):
                counts[unit.group] += count - (unit == without)
        return layout.structure.at(tuple(counts))

    @property
    def up(self) -> bool:
        return self._standing(truly=True).up

    @property
    def seems_up(self) -> bool:
        return self._standing().up

    @property
    def capacity(self) -> float:
        return self._standing(truly=True).capacity

    def cells(self) -> Iterator[tuple[UnitPhases, bool, int]]:
        places = list(self.started_in)
        for unit, count in sorted(self.sound.items()):
            running = min(count, places[unit.group])
            places[unit.group] -= running
            if running:
                yield unit, True, running
            if count > running:
                yield unit, False, count - running

    def _start(self, group: int, count: int) -> None:
        self.started_in = put(self.started_in, group, self.started_in[group] + count)

    def take_out(self, unit: UnitPhases, *, running: bool) -> None:
        Instant.take_out(self, unit, running=False)
        self._start(unit.group, -running)

    def _take_places(self, units: tuple[UnitPhases, ...]) -> None:
        self.tries = False
        for unit in units:
            self._start(unit.group, 1)

    def _can_spare(self, unit: UnitPhases) -> bool:
        return self._standing(without=unit).up

    def _reveal(self, unit: UnitPhases, *, running: bool) -> None:
        position = unit.phases.index(UNSEEN)
        self.take_out(unit, running=running)
        self.add_job(
            self.rules.layout.groups[unit.group].triggers[position].task, (unit.at_phase(position, 0),)
        )

    def test(self) -> None:
        """Reveal every hidden fault."""
        for unit, running, count in list(self.cells()):
            for _ in range(count if UNSEEN in unit.phases else 0):
                self._reveal(unit, running=running)

    def _call_idle_units(self) -> list[Instant]:
        layout = self.rules.layout
        alternatives: list[Instant] = []
        while self.active and (call := self._next_call()):
            unit, running = call
            if UNSEEN in unit.phases and not layout.proof_tested:
                self._reveal(unit, running=running)
                continue
            if self.tries and (task := layout.groups[unit.group].start_task):
                alternatives.append(self._refusing(unit, task))
            self._start(unit.group, 1)
        self.tries = True
        return alternatives

    def _next_call(self) -> tuple[UnitPhases, bool] | None:
        """The first unit that is called and has not started, or that a stop left with a hidden fault."""
        called, layout = self._standing().called, self.rules.layout
        reveals = layout.hidden and not layout.proof_tested
        if called == self.started_in and not reveals:
            return None
        for unit, running, _ in self.cells():
            wanted = called[unit.group]
            revealed = reveals and wanted and UNSEEN in unit.phases
            if revealed or (not running and wanted > self.started_in[unit.group]):
                return unit, running
        return None
