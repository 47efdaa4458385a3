"""The `uglms_estimator` fixture: the engine, with a test's limits and settings filled in."""

from dataclasses import replace
from typing import Any

import pytest

from pytest_uglms.config.profile import Profile
from pytest_uglms.devices.protocol import Adc
from pytest_uglms.engine.estimator import Estimator
from pytest_uglms.errors import ConfigError
from pytest_uglms.linearity.limits import Limits
from pytest_uglms.linearity.result import Result
from pytest_uglms.plugin.bench import BENCH
from pytest_uglms.plugin.ledger import AbortedRun, ledger_of
from pytest_uglms.plugin.markers import Marked, read_markers, require_both
from pytest_uglms.plugin.options import check_settings
from pytest_uglms.plugin.parts import derive_seed, stable_test_id
from pytest_uglms.plugin.progress import progress_line
from pytest_uglms.reporting.measurement import Measurement
from pytest_uglms.settings import Settings


class JudgedEstimator:
    """Never raises for a bad part: the verdict fails the test once its body has finished."""

    def __init__(self, item: pytest.Item) -> None:
        self._item = item
        self._bench = item.config.stash[BENCH]
        self._ledger = ledger_of(item)

    @property
    def settings(self) -> Settings:
        """The settings that the next run on `sar_adc` would have."""
        self._ledger.estimator_used = True
        ours = self._ledger.mounted is not None
        profile = (self._bench.profile if ours else self._bench.chosen_profile)(self._item)
        return Settings(**self._resolve_settings(profile, read_markers(self._item), {}))

    def run(self, adc: Adc, limits: Limits | None = None, **settings: Any) -> Result:
        """Measure `adc`.

        `limits` replace the profile's of the same kind, and the markers' hold as well.
        `settings` are for this run alone, and yield only to the command line.
        """
        __tracebackhide__ = True
        item, ledger = self._item, self._ledger
        ledger.estimator_used = True
        if not isinstance(limits, Limits | None):
            raise ConfigError(f"limits should be a Limits, as in Limits(inl=2.0), not {limits!r}")
        marked = read_markers(item)
        profile = self._profile_of(adc, marked)
        limits = _resolve_limits(profile, marked, Limits() if limits is None else limits)
        settings = check_settings(settings, "uglms_estimator.run")
        if limits.reference and not limits:
            settings = {"reference": limits.reference} | settings
        estimator = Estimator(**self._resolve_settings(profile, marked, settings))
        part_id = ledger.part_id(adc)
        try:
            with progress_line(item.config) as progress:
                result = estimator.run(adc, limits or None, progress=progress)
        except Exception as error:
            ledger.aborted.append(AbortedRun(adc, error, had_limits=bool(limits)))
            raise
        if ledger.wraps_mounted(adc) and (info := getattr(ledger.mounted, "info", None)):
            result = replace(
                result, device=info.name, simulated=info.simulated, device_details=info.details
            )
        for run in ledger.aborted:
            run.made_good |= run.adc is adc and (bool(limits) or not run.had_limits)
        ledger.unjudged.append(
            Measurement(
                result=result,
                test=stable_test_id(item),
                part=part_id,
                lot=self._bench.lot_name,
                profile=profile.as_table() if profile else None,
                rig=result.device_details.get("rig"),
                seed=self._bench.options.seed,
                index=len(ledger.limits_applied),
            )
        )
        ledger.limits_applied.append(marked.limits)
        item.ihook.pytest_uglms_result(item=item, result=result, part_id=part_id)
        return result

    def _profile_of(self, adc: Adc, marked: Marked) -> Profile | None:
        """The default profile describes only the part that was simulated from it."""
        if adc is self._ledger.mounted or self._ledger.wraps_mounted(adc):
            return self._bench.profile(self._item)
        profile, bits = self._bench.chosen_profile(self._item), getattr(adc, "bits", None)
        if profile is None or bits in (None, profile.adc.bits):
            return profile
        is_sar_adc = adc is getattr(self._item, "funcargs", {}).get("sar_adc")
        if marked.profile is None and not is_sar_adc:
            return None
        raise ConfigError(
            f"{self._item.nodeid}: the device has {bits} bits, but the profile {profile.source} "
            f"has {profile.adc.bits}; name the device's own profile in an adc_profile marker"
        )

    def _resolve_settings(
        self, profile: Profile | None, marked: Marked, of_run: dict[str, Any]
    ) -> dict[str, Any]:
        options = self._bench.options
        # A capture's result must not depend on its file's name, which is in a lot's test ids.
        test = "" if options.captures else stable_test_id(self._item)
        return {
            "seed": derive_seed(options.seed, test, len(self._ledger.limits_applied)),
            **(profile.estimator_settings if profile else {}),
            **options.ini_settings,
            **marked.settings,
            **of_run,
            **options.settings,
        }


def _resolve_limits(profile: Profile | None, marked: Marked, passed: Limits) -> Limits:
    """The test's own limits, with the profile's for each kind on which the test is silent."""
    own = require_both(marked.limits, passed)
    sheet = profile.limits if profile else Limits()
    return Limits(
        own.inl or sheet.inl,
        own.dnl or sheet.dnl,
        own.no_missing_codes or (sheet.no_missing_codes and marked.no_missing_codes is None),
        own.reference if own.inl else own.reference or sheet.reference,
    )
