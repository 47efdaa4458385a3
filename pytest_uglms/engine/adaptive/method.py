"""Sweeps are planned in batches, each after a review of all the evidence so far."""

import math
from collections import deque
from itertools import chain, islice

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.engine.adaptive.agenda import Agenda
from pytest_uglms.engine.adaptive.aiming import least_certain, unprobed_steps
from pytest_uglms.engine.adaptive.assessment import Assessment, assess
from pytest_uglms.engine.adaptive.audit import Audit
from pytest_uglms.engine.adaptive.learning import Learning
from pytest_uglms.engine.adaptive.probes import predict_edge
from pytest_uglms.engine.adaptive.spots import spot_levels
from pytest_uglms.engine.adaptive.witness import Aim
from pytest_uglms.engine.edge_reading import local_levels, usable
from pytest_uglms.engine.job import Job
from pytest_uglms.engine.kalman import trace
from pytest_uglms.engine.method import SPREAD, Estimate, Note, Sweep
from pytest_uglms.engine.survey import SPOT_SIZE
from pytest_uglms.linearity.curves import blank_table
from pytest_uglms.linearity.limits import Verdict

_OPENING_SPOTS = 160
_PROBE_SHARE = 0.35
# A batch's length, as a share of the sweeps so far.
_BATCH_FOR_VERDICT, _BATCH_IF_IRREGULAR, _BATCH_IF_PLAIN = 0.12, 0.3, 1.0
# A run that is to spend its budget aims at the limits from this share of it on.
_LIMITS_MATTER_FROM = 0.45
# The trace is given in units of this many conversions' variance, as the paper's epsilon assumes.
_TRACE_CONVERSIONS = 128
_FEWEST_READINGS = 8


class Adaptive:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._learning = learning = Learning(job)
        self._size = job.settings.samples_per_sweep
        self._distinct = job.link.levels_per_sweep or self._size
        self._spot_size, self._stagger_lsb = SPOT_SIZE, 0.5
        if 2 * self._distinct < self._size:
            self._spot_size, self._stagger_lsb = max(-(-self._size // self._distinct), 4), 0.0
        self._spread_lsb = self._spread_levels()
        has_spots = self._spread_lsb[1] - self._spread_lsb[0] > 2
        self._agenda = Agenda(job, learning, has_spots)
        self._table = blank_table(job.outline.bits)
        self._assessment: Assessment | None = None

        self._sweeps = self._conversions = self._turn = self._reviewed_at = 0
        self._uncertainty = math.nan
        self._last_planned: Aim | None = None
        self._is_decided = False
        self.finished: str | None = None
        opening = -(-_OPENING_SPOTS * self._spot_size // self._size)
        self._queue: deque[Aim | None] = deque([*[None] * opening, *self._agenda.ends])

    def plan(self, most: int) -> Sweep:
        rng, count = self._job.rng, min(self._size, most)
        aim = self._queue.popleft() if self._queue else None
        if aim is None and not self._agenda.fewest_spots:
            code = int(rng.integers(*self._learning.judged))
            aim = (code, code + 1)
        self._last_planned = aim
        if aim is None:
            self._turn += 1
            dice = rng.random(count // self._spot_size + 1)
            return Sweep(
                spot_levels(
                    *self._spread_lsb, count, self._spot_size, self._stagger_lsb, self._turn, dice
                )
            )
        belief = self._learning.belief
        lower, doubt = predict_edge(belief, aim[0])
        upper = lower if aim[0] == aim[1] else predict_edge(belief, aim[1])[0]
        reach = max(self._learning.noise + 0.4, self._job.link.step_lsb) + 1.5 * doubt
        reach *= 2.5 ** self._agenda.misses[aim]
        levels = local_levels(lower, max(upper, lower), reach, count, self._distinct, rng.random())
        return Sweep(levels, aim[1], aim[0])

    def absorb(self, sweep: Sweep, levels: Floats, codes: Ints) -> Note:
        learning = self._learning
        self._sweeps += 1
        self._conversions += len(codes)
        self._assessment = None
        if sweep.code == SPREAD:
            innovation, self._uncertainty, surprised = learning.absorb_spread(
                levels, codes, self._spot_size, self._conversions
            )
        else:
            innovation, surprised = self._absorb_probe((sweep.lower, sweep.code), levels, codes)
        # A surprise calls the review forward, but not so often that reviews become the run.
        is_due = surprised and self._sweeps >= 1.1 * self._reviewed_at + 2 and self._reviewed_at
        if (
            is_due or self.finished or not self._queue
        ) and self._conversions < self._job.conversions:
            self._review()
        if self._job.link.is_used_up:
            self.finished = self.finished or "recording used up"
        scale = _TRACE_CONVERSIONS / min(learning.noise**2 + 1 / 12, 1.0)
        weights_trace = trace(learning.belief.P, learning.belief.shape.bits)
        return Note(innovation, self._uncertainty, scale * weights_trace, surprised)

    def estimate(self) -> Estimate:
        return (self._assessment or self._assess(self._learning.review())).estimate

    def _spread_levels(self) -> tuple[float, float]:
        """Far enough inside the judged edges that noise seldom carries a reading beyond them."""
        learning, link = self._learning, self._job.link
        (low, low_doubt), (high, high_doubt) = (
            predict_edge(learning.belief, code) for code in learning.judged
        )
        margin = 2.5 * learning.noise + min(max(low_doubt, high_doubt), 2.0)
        return max(low, link.lowest) + margin, min(high, link.highest) - margin - 0.5

    def _absorb_probe(self, aim: Aim, levels: Floats, codes: Ints) -> tuple[float, bool]:
        agenda, planned = self._agenda, len(codes)
        if self._job.link.repeats:
            levels, codes = usable(levels, codes)
        if len(codes) < _FEWEST_READINGS:
            if len(codes) < planned:
                agenda.used_up.add(aim)
            return math.nan, False
        innovation, surprised, was_hit = self._learning.absorb_probe(
            levels, codes, aim, agenda.visits[aim]
        )
        if not was_hit and len(codes) < planned / 2 and agenda.visits[aim] > agenda.misses[aim]:
            agenda.used_up.add(aim)  # the readings that would have shown the edge are spent
        else:
            agenda.record(aim, was_hit)
        return innovation, surprised

    def _assess(self, found: Audit) -> Assessment:
        self._assessment = assess(self._job, self._learning, self._agenda, found, self._table)
        return self._assessment

    def _review(self) -> None:
        job = self._job
        found = self._learning.review()
        self._reviewed_at = self._sweeps
        seeks_verdict = job.settings.stop == "verdict"
        spent = self._conversions / min(job.conversions, 25_600)
        assessment = None
        if seeks_verdict or (job.limits and spent > _LIMITS_MATTER_FROM and not self._is_decided):
            assessment = self._assess(found)
            self._is_decided = assessment.ending is not None
            self.finished = assessment.ending if seeks_verdict else None
        self._queue.clear()
        if not self.finished:
            self._queue.extend(self._next_batch(found, None if self._is_decided else assessment))

    def _next_batch(self, found: Audit, undecided: Assessment | None) -> list[Aim | None]:
        job, learning, agenda = self._job, self._learning, self._agenda
        seeks_verdict = job.settings.stop == "verdict"
        is_plain = not (len(learning.belief.shape.features) or any(found.unexplained) or undecided)
        share = _BATCH_IF_PLAIN if is_plain else _BATCH_IF_IRREGULAR
        left = -(-(job.conversions - self._conversions) // self._size)
        length = max(round(self._sweeps * (_BATCH_FOR_VERDICT if seeks_verdict else share)), 4)
        # Leave a few sweeps to follow up on what the last long batch turns up.
        length = max(min(length, left - 6), min(left, 6)) if length > 6 else length

        urgent, suspect = agenda.follow_ups(found)
        in_flight = [self._last_planned] if job.link.overlaps and self._last_planned else []
        wanted = dict.fromkeys([*urgent, *suspect[: 1 + length // 8], *agenda.routine()])
        aims = [aim for aim in wanted if aim not in in_flight]
        probes = round(length * _PROBE_SHARE)
        if learning.spots.count < agenda.fewest_spots:
            probes = min(max(probes, len(aims)), length // 2)
        elif seeks_verdict and aims:
            probes = length = min(length, len(aims))
        elif undecided:
            # Spots serve all windows at once, which is best while many fall short.
            spread_share = min(max(len(undecided.testimony.windows) / 48, 0.2), 0.75)
            probes = length - int(length * spread_share)
            aims += self._near_limits(undecided, probes)
        else:
            probes = max(probes, min(len(aims), length // 2))
        del aims[probes:]
        if len(aims) < probes:
            steps = unprobed_steps(learning.belief, found.codes, learning.judged)
            variance = (learning.noise**2 + 1 / 12) / self._size
            count, pending = probes - len(aims), in_flight + aims
            aims += least_certain(
                learning.belief, learning.judged, steps, pending, count, variance, job.rng
            )
        return _interleave([aim for aim in aims if agenda.is_open(aim)], length)

    def _near_limits(self, undecided: Assessment, most: int) -> list[Aim]:
        testimony, rng = undecided.testimony, self._job.rng
        aims = list(testimony.ends)
        for check in undecided.checks:
            if check.verdict is Verdict.INCONCLUSIVE:
                is_inl = check.kind == "INL"
                aims.append((check.code, check.code + (not is_inl)))
                if is_inl and check.margin < 0 and self._job.settings.reference == "endpoint":
                    aims += [*self._agenda.ends, aims[-1]]
        aims += testimony.aims
        for worst, first, last in testimony.windows[:most]:
            # Half go to the model's worst code, and half elsewhere, in case the model is wrong.
            code = worst if rng.random() < 0.5 else int(rng.integers(first, last + 1))
            aims.append((code, code))
        aims = list(filter(self._agenda.is_open, aims))
        rounds = 1 + self._sweeps // 32
        return list(islice(chain(*[aims] * rounds), most)) if aims else []


def _interleave(aims: list[Aim], length: int) -> list[Aim | None]:
    """Probes evenly among spread sweeps, so that drift touches both alike."""
    batch: list[Aim | None] = [None] * length
    for index, aim in enumerate(aims):
        batch[index * length // len(aims)] = aim
    return batch
