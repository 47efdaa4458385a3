"""What must be looked at before a PASS, and what has been."""

from collections import Counter

import numpy as np

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.engine.adaptive.audit import PULL, WEIGHT, Audit
from pytest_uglms.engine.adaptive.learning import Learning
from pytest_uglms.engine.adaptive.witness import Aim
from pytest_uglms.engine.job import Job
from pytest_uglms.linearity.judge import dnl_band

# Places that spots must have tested, unless the converter has few codes. A part that has shown
# one local fault may well have a narrower one.
_FEWEST_SPOTS, _FEWEST_SPOTS_IF_IRREGULAR = 640, 1600
# Settling and segment faults show first where most bits switch. A DNL limit looks a level deeper.
_CARRY_LEVELS_FOR_INL, _CARRY_LEVELS_FOR_DNL, _MOST_CARRY_LEVELS = 3, 4, 6
_RANDOM_PROBES = 4
_SIGMAS_TO_FOLLOW_UP, _SIGMAS_TO_INSIST = 3.7, 4.5
_MOST_MISSES = 6


class Agenda:
    def __init__(self, job: Job, learning: Learning, has_spots: bool) -> None:
        self._learning = learning
        first, last = learning.judged
        self.has_spots = has_spots  #: the range is wide enough for them
        self.ends: list[Aim] = [(first, first), (last, last)]
        judges_dnl = job.limits and dnl_band(job.limits)
        self._carry_levels = _CARRY_LEVELS_FOR_DNL if judges_dnl else _CARRY_LEVELS_FOR_INL
        self._random = [(c, c + 1) for c in job.rng.integers(first, last, _RANDOM_PROBES).tolist()]
        self.visits: Counter[Aim] = Counter()
        self.misses: Counter[Aim] = Counter()  #: since the last hit
        self.used_up: set[Aim] = set()  #: a recording has no unread samples left there

    @property
    def lacks_spots(self) -> bool:
        learning = self._learning
        is_irregular = len(learning.belief.shape.features) or any(learning.belief.unexplained)
        wanted = _FEWEST_SPOTS_IF_IRREGULAR if is_irregular else _FEWEST_SPOTS
        first, last = learning.judged
        return self.has_spots and learning.spots.count < min(wanted, 4 * (last - first))

    def record(self, aim: Aim, was_hit: bool) -> None:
        self.visits[aim] = self.visits.get(aim, 0) + 1
        if was_hit:
            self.misses.pop(aim, None)
        else:
            self.misses[aim] += 1

    def is_open(self, aim: Aim) -> bool:
        return aim not in self.used_up and self.misses.get(aim, 0) < _MOST_MISSES

    def carries(self) -> Ints:
        """The edges at the top carries: a level more while the deepest hold an odd edge."""
        first, last = self._learning.judged
        features = self._learning.belief.shape.features.tolist()
        odd = {edge for _, start, stop in features if stop == start + 1 for edge in (start, stop)}
        top = (last - first).bit_length()
        while True:
            step = 1 << max(top - self._carry_levels, 0)
            carries = np.arange((first // step + 1) * step, last + 1, step)
            is_odd = any(edge % (4 * step) and not edge % step for edge in odd - {first, last + 1})
            if not is_odd or step == 1 or self._carry_levels == _MOST_CARRY_LEVELS:
                return carries
            self._carry_levels += 1

    def routine(self) -> list[Aim]:
        """The probes of every run that are still to come."""
        aims = self.ends + [(code - 1, code) for code in self.carries().tolist()] + self._random
        return [aim for aim in aims if aim not in self.visits and aim not in self.used_up]

    def follow_ups(self, found: Audit) -> tuple[list[Aim], list[Aim]]:
        """Where a reading disagreed with the model: those that must be probed, and the rest."""
        first, last = self._learning.judged
        suspects: dict[Aim, float] = {}
        for index in np.flatnonzero(found.spot_sigmas > _SIGMAS_TO_FOLLOW_UP).tolist():
            code = int(self._learning.spots.rows[index]["code"])
            suspects[code, code + 1] = found.spot_sigmas[index]
        suspects = {aim: sigmas for aim, sigmas in suspects.items() if aim not in self.visits}
        cells = self._learning.cells
        for index, sigmas in _standing_out(found.cells):
            middle = ((cells.first + index) << cells.shift) + (1 << cells.shift) // 2
            code = min(max(middle, first), last - 1)
            if self.visits[code, code + 1] < 2:
                suspects[code, code + 1] = sigmas
        for index, sigmas in _standing_out(found.edges):
            code = int(found.codes[index])
            if self.visits[code, code] < 2:
                suspects[code, code] = sigmas
        ranked = [
            aim for aim in sorted(suspects, key=suspects.__getitem__)[::-1] if self.is_open(aim)
        ]
        urgent = [aim for aim in ranked if suspects[aim] > _SIGMAS_TO_INSIST]
        return [*filter(self.is_open, self.misses), *urgent], ranked[len(urgent) :]


def _standing_out(tally: Floats) -> list[tuple[int, float]]:
    indices = np.flatnonzero(tally[PULL] ** 2 > _SIGMAS_TO_FOLLOW_UP**2 * tally[WEIGHT]).tolist()
    return [(i, abs(tally[PULL, i]) / np.sqrt(tally[WEIGHT, i])) for i in indices]
