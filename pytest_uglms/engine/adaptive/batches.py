"""Decides the next batch of sweeps: what must be checked first, then what teaches the most."""

from typing import NamedTuple

from pytest_uglms.engine.adaptive.agenda import Agenda
from pytest_uglms.engine.adaptive.aiming import least_certain, unprobed_steps
from pytest_uglms.engine.adaptive.assessment import Assessment
from pytest_uglms.engine.adaptive.audit import Audit
from pytest_uglms.engine.adaptive.learning import Learning
from pytest_uglms.engine.adaptive.witness import Aim
from pytest_uglms.engine.job import Job
from pytest_uglms.linearity.limits import Verdict

_PROBE_SHARE = 0.4
# A batch's length, as a share of the sweeps so far.
_FOR_VERDICT, _IF_IRREGULAR, _WITH_LIMITS, _IF_PLAIN = 0.12, 0.3, 1.0, 4.5
_SHORTEST_BATCH = 3
# Kept back to follow up on what the last long batch turns up.
_CLOSING_SWEEPS = 6
# The last long batch may be stretched by this factor, to save a review.
_LONGEST_STRETCH = 1.2
# Spots aimed at a narrower window would spill over its ends, which biases them.
_NARROWEST_WINDOW_IN_SIGMAS = 20


class Spread(NamedTuple):
    """A sweep of spots, within these stretches of codes if any are given."""

    windows: tuple[tuple[int, int], ...] = ()


class Batches:
    def __init__(self, job: Job, learning: Learning, agenda: Agenda) -> None:
        self._job, self._learning, self._agenda = job, learning, agenda
        self._seeks_verdict = job.settings.stop == "verdict"

    def next(
        self,
        found: Audit,
        undecided: Assessment | None,
        sweeps_so_far: int,
        sweeps_left: int,
        in_flight: list[Aim],
    ) -> list[Aim | Spread]:
        """`undecided` is given where the sweeps should go to the codes nearest a limit."""
        learning, agenda = self._learning, self._agenda
        if undecided and undecided.to_confirm:
            return list(dict.fromkeys(undecided.to_confirm))
        length = max(round(sweeps_so_far * self._growth(found, undecided)), _SHORTEST_BATCH)
        if length > _CLOSING_SWEEPS and sweeps_left < _LONGEST_STRETCH * length + _CLOSING_SWEEPS:
            length = max(sweeps_left - _CLOSING_SWEEPS, min(sweeps_left, _CLOSING_SWEEPS + 1))

        urgent, suspect = agenda.follow_ups(found)
        wanted = dict.fromkeys([*urgent, *suspect[: 1 + length // 8], *agenda.routine()])
        aims = [aim for aim in wanted if aim not in in_flight]
        lacks_spots = agenda.lacks_spots
        if self._seeks_verdict and (lacks_spots or aims):
            # No PASS is near, and a clear FAIL shows soon enough in longer batches.
            length *= 2
            aims = aims[: length // 2 if lacks_spots else length]
            return _interleave(aims, [Spread()] * (length - len(aims)) * lacks_spots)
        if undecided and not lacks_spots and (batch := self._near_limits(undecided, aims, length)):
            return batch

        probes = max(round(length * _PROBE_SHARE), min(len(aims), length // 2))
        del aims[probes:]
        steps = unprobed_steps(learning.belief, found.codes, learning.judged)
        variance = (learning.noise.overall**2 + 1 / 12) / self._job.settings.samples_per_sweep
        count, pending = probes - len(aims), in_flight + aims
        aims += least_certain(
            learning.belief, learning.judged, steps, pending, count, variance, self._job.rng
        )
        aims = list(filter(agenda.is_open, aims))
        return _interleave(aims, [Spread()] * (length - len(aims)))

    def _growth(self, found: Audit, undecided: Assessment | None) -> float:
        if self._seeks_verdict:
            return _FOR_VERDICT
        if undecided or len(self._learning.belief.shape.features) or any(found.unexplained):
            return _IF_IRREGULAR
        return _WITH_LIMITS if self._job.limits else _IF_PLAIN

    def _near_limits(
        self, undecided: Assessment, due: list[Aim], length: int
    ) -> list[Aim | Spread]:
        job, learning, testimony = self._job, self._learning, undecided.testimony
        aims = list(testimony.ends)
        for check in undecided.checks:
            if check.verdict is Verdict.INCONCLUSIVE:
                aim = (check.code, check.code + (check.kind != "INL"))
                aims.append(aim)
                learning.decisive.extend(code for code in {*aim} if code not in learning.decisive)
                if check.kind == "INL" and check.margin < 0:
                    aims += [aim, *self._agenda.ends * (job.settings.reference == "endpoint")]
        aims += testimony.aims

        windows = tuple((first, last) for _, first, last in testimony.windows)
        narrowest = _NARROWEST_WINDOW_IN_SIGMAS * learning.noise.overall + 4
        is_wide = 2 << learning.cells.shift >= narrowest and self._agenda.has_spots
        spreads = [Spread(windows)] * (1 + len(windows) // 8) if windows and is_wide else []
        for worst, first, last in testimony.windows:
            # Half go to the model's worst code, and half elsewhere, in case the model is wrong.
            if not is_wide or last - first < narrowest - 1:
                code = worst if job.rng.random() < 0.5 else int(job.rng.integers(first, last + 1))
                aims.append((code, code))
        if len(windows) > 32 and not is_wide:
            spreads = [Spread()] * length

        aims = list(filter(self._agenda.is_open, aims))
        if not aims and not spreads:
            return []
        rounds = max(length // (len(aims) + len(spreads)) - 1, 1)
        # Some sweeps always go everywhere: they firm up the weights, and watch for surprises.
        spreads = (spreads * rounds)[:length] + [Spread()] * (length // 6)
        aims = (due + aims * rounds)[:length]
        if any(learning.belief.unexplained):
            # Only fresh places can tell how much scatter there really is.
            fresh = job.rng.integers(*learning.judged, 1 + length // 3).tolist()
            aims += [(code, code + 1) for code in fresh]
        return _interleave(aims, spreads)


def _interleave(aims: list[Aim], spreads: list[Spread]) -> list[Aim | Spread]:
    """Each kind evenly among the other, so that drift touches both alike."""
    tasks: list[Aim | Spread] = [*aims, *spreads]
    times = [(index + 0.5) / count for count in (len(aims), len(spreads)) for index in range(count)]
    return [tasks[index] for index in sorted(range(len(tasks)), key=times.__getitem__)]
