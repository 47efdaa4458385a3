"""What the adaptive method would report now, and what still stands between that and a PASS."""

import math
from dataclasses import dataclass

import numpy as np

from pytest_uglms.arrays import Floats
from pytest_uglms.engine import drawing
from pytest_uglms.engine.adaptive.agenda import Agenda
from pytest_uglms.engine.adaptive.aiming import unprobed_steps
from pytest_uglms.engine.adaptive.audit import Audit
from pytest_uglms.engine.adaptive.belief import Belief
from pytest_uglms.engine.adaptive.learning import Learning
from pytest_uglms.engine.adaptive.shrinkage import discount_faint_bow, discount_faint_weights
from pytest_uglms.engine.adaptive.witness import Testimony, testify
from pytest_uglms.engine.job import Job
from pytest_uglms.engine.method import Estimate
from pytest_uglms.engine.model import jacobians
from pytest_uglms.engine.noise import SPOT_READINGS, WILD_READINGS
from pytest_uglms.linearity.judge import check_limits
from pytest_uglms.linearity.limits import Verdict
from pytest_uglms.linearity.result import LimitCheck

_SHARE_OF_BEND = 0.125
_MOST_WILD = 0.05
_WORTH_NAMING_LSB = 0.05
# With the source behind this share of an error bar's variance, more sweeps are of no use.
_SOURCE_DOMINATES = 0.9


@dataclass(frozen=True, eq=False)
class Assessment:
    estimate: Estimate
    checks: tuple[LimitCheck, ...]
    testimony: Testimony
    ending: str | None  #: why more sweeps would not change the verdict, if so


def assess(job: Job, learning: Learning, agenda: Agenda, found: Audit, table: Floats) -> Assessment:
    """Overwrites `table`, which the estimate's curves then live in."""
    belief, model = learning.belief, learning.belief.shape.describe()
    if job.settings.carrier_order is None and belief.shape.order == 2:
        belief, is_bowed = discount_faint_bow(belief)
        model = model if is_bowed else belief.shape._replace(order=1).describe()
    belief = discount_faint_weights(belief)
    shared, own = found.unexplained
    from_source = job.source_variances(learning.noise)
    systematic = from_source[0] + found.drift_lsb**2 / 4 + _beyond_reach(job, belief) ** 2
    floors = (systematic + shared + own, from_source[1] + 2 * own)
    drawing.fill_table(
        table, belief.shape, belief.state, belief.P, job.outline, job.settings.reference, floors
    )
    for edge, variance in unprobed_steps(belief, found.codes, learning.judged).items():
        table[2, edge - 1] += variance
    for edge in belief.shape.single_edges.tolist():
        # Its own parameter leaves nothing of it unexplained, unless it has turned out missing.
        if edge == job.outline.last or table[0, edge + 1] - table[0, edge] > -1:
            table[1, edge] -= shared + own
            table[2, edge - 1 : edge + 1] -= own
    curves = job.curves(table)
    unexplained = (math.sqrt(shared + own), math.sqrt(2 * own))
    wild = learning.tally[WILD_READINGS] / max(learning.tally[SPOT_READINGS], 1)

    checks: tuple[LimitCheck, ...] = ()
    testimony, ending, doubts, remedy = Testimony(), None, [], _remedy(job)
    if job.limits:
        checks = check_limits(curves, job.limits, job.guard, unexplained)
        undecided = [check for check in checks if check.verdict is not Verdict.PASS]
        has_failed = any(check.verdict is Verdict.FAIL for check in checks)
        if all(check.margin >= 0 or check.verdict is Verdict.PASS for check in checks):
            carries, sigmas = agenda.carries(), job.guard.to_pass
            testimony = testify(curves, found, learning.cells, job.limits, carries, sigmas)
        if not undecided:
            doubts = _open_questions(learning, agenda, found, testimony, remedy)
        is_source_bound = bool(undecided) and all(
            from_source[check.kind != "INL"] > _SOURCE_DOMINATES * check.uncertainty**2
            and abs(check.margin) < job.guard.to_pass * math.sqrt(from_source[check.kind != "INL"])
            for check in undecided
        )
        if has_failed or job.outline.fault or not (undecided or doubts):
            ending = "verdict"
        elif is_source_bound:
            ending = "source"
            remedy = "the source's grid or stated error sets this bar, so use a better source"
        if wild > _MOST_WILD:
            ending = ending or "wild readings"
            doubts.append(
                f"{wild:.0%} of the readings were far from others at the same level; look for "
                "stale or unsettled readings, interference or a sparkling output"
            )

    findings = list(drawing.name_causes(belief.shape, belief.state, belief.P))
    if found.drift_lsb:
        findings.append(
            f"drift during the run: {found.drift_lsb:+.2f} LSB, added to the error bars"
        )
    if unexplained[0] > _WORTH_NAMING_LSB:
        findings.append(f"unexplained: {unexplained[0]:.2f} LSB rms, added to the error bars")
    if count := int(learning.tally[WILD_READINGS]):
        findings.append(f"wild readings left out: {count} ({wild:.2%})")
    estimate = Estimate(
        curves=curves,
        noise=learning.noise,
        model=model,
        weights=drawing.bit_weights(belief.shape, belief.state),
        findings=tuple(findings),
        doubts=tuple(doubts),
        unexplained_lsb=unexplained,
        remedy=remedy,
    )
    return Assessment(estimate, checks, testimony, ending)


def _beyond_reach(job: Job, belief: Belief) -> float:
    """An end that bends as it leaves the input range probably bends on, out of sight."""
    shape, outline = belief.shape, job.outline
    if not (len(shape.features) and any(outline.unreachable)):
        return 0.0
    start = shape.bits + shape.order
    rows = jacobians(shape, np.array([outline.first, outline.last]))
    bends = np.abs(rows[:, start:] @ belief.state[start:]) * np.sign(outline.unreachable)
    return _SHARE_OF_BEND * float(bends.max())


def _remedy(job: Job) -> str:
    if job.link.repeats > job.conversions / 20 or job.link.is_used_up:
        return "the recording has too few samples there, so record more levels or more readings"
    return "raise max_conversions"


def _open_questions(
    learning: Learning, agenda: Agenda, found: Audit, testimony: Testimony, remedy: str
) -> list[str]:
    if learning.spots.count < agenda.fewest_spots or agenda.routine():
        return [f"the model has not yet been checked all over the range; {remedy}"]
    if disputed := agenda.follow_ups(found)[0] or list(agenda.misses):
        advice = remedy if agenda.is_open(disputed[0]) else 'cross-check with method="ramp"'
        return [f"readings near code {disputed[0][1]} disagree with the model; {advice}"]
    if testimony:
        code = testimony.windows[0][0] if testimony.windows else testimony.aims[0][1]
        return [
            f"the model meets the limits, but the readings near code {code} "
            f"do not yet show that on their own; {remedy}"
        ]
    return []
