"""Everything that the session writes. Under xdist this runs on the controller alone."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_uglms.errors import UglmsError
from pytest_uglms.plugin.bench import LOT_NAME_INPUT, Bench
from pytest_uglms.plugin.reports import NEWS
from pytest_uglms.plugin.roll_call import RollCall

if TYPE_CHECKING:
    from _pytest.terminal import TerminalReporter

    from pytest_uglms.reporting.compare import Comparison
    from pytest_uglms.reporting.lot import Lot
    from pytest_uglms.reporting.stdf import StdfFile
    from pytest_uglms.reporting.store import RecordStore


class Outputs:
    """Reads only test reports, so that workers need no shared disk."""

    def __init__(self, config: pytest.Config, bench: Bench) -> None:
        self._config = config
        self._bench = bench
        self._used = False
        self._any_part_taken = False
        self._roll_call = RollCall()
        self._comparison: Comparison | None = None
        self._store: RecordStore | None = None
        self._stdf: StdfFile | None = None
        self._notes: list[tuple[str, str | None]] = []

    @cached_property
    def _lot(self) -> "Lot":
        from pytest_uglms.reporting.lot import Lot

        return Lot(self._bench.lot_name)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        config = self._config
        if config.option.collectonly:
            return
        name = config.option.uglms_lot_name or config.hook.pytest_uglms_lot_name(config=config)
        self._bench.lot_name = None if name is None else str(name)
        try:
            self._open_files()
        except UglmsError as error:
            raise pytest.UsageError(str(error)) from None

    def _open_files(self) -> None:
        options = self._bench.options
        if options.compare:
            from pytest_uglms.reporting import compare

            self._comparison = compare.Comparison(options.compare)
        if options.results:
            from pytest_uglms.reporting import store

            self._store = store.RecordStore(options.results)
        if options.stdf:
            from pytest_uglms.reporting import stdf

            self._stdf = stdf.StdfFile(options.stdf)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[LOT_NAME_INPUT] = self._bench.lot_name

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        try:
            for kind, content in json.loads(getattr(report, NEWS, "[]")):
                self._take(kind, content)
        except UglmsError as error:
            # Measuring on would spend bench time on results that nobody can keep.
            pytest.exit(str(error), pytest.ExitCode.INTERRUPTED)

    def _take(self, kind: str, content: dict[str, Any]) -> None:
        self._any_part_taken |= kind == "part"
        self._used |= kind not in ("part", "finished")
        if kind == "summary":
            from pytest_uglms.reporting.summary import Summary

            self._lot.add(Summary.from_json(content))
        elif kind == "failure":
            self._lot.add_failure(**content)
        elif kind == "unreached":
            self._roll_call.note_unreached(**content)
        elif kind == "finished":
            self._roll_call.note_finished(**content)
        elif kind == "record":
            if self._store is not None:
                self._store.write(content)
            if self._comparison is not None:
                self._comparison.add(content)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._used:
            self._roll_call.disqualify(self._lot)
            self._lot.planned_parts = self._bench.distinct_parts if self._any_part_taken else 0
        if self._store is not None:
            count = self._store.written
            self._notes.append(
                (f"{count:,} record{'s' * (count != 1)} in {self._store.folder}", None)
            )
        for write in (self._write_stdf, self._write_allure):
            try:
                write()
            except (UglmsError, OSError) as error:
                self._notes.append((f"ERROR: {error}", "red"))
                session.exitstatus = session.exitstatus or pytest.ExitCode.INTERRUPTED

    def _write_stdf(self) -> None:
        if self._stdf is not None and self._used:
            self._notes.append((self._stdf.write(self._lot), None))
        elif self._stdf is not None:
            self._notes.append(("no STDF file was written, as nothing was measured", "yellow"))

    def _write_allure(self) -> None:
        folder = self._config.getoption("allure_report_dir", None)
        if not (folder and self._used):
            return
        from pytest_uglms.reporting import allure_run

        options, profile = self._bench.options, self._bench.session_profile
        details = {
            "Seed": str(options.seed),
            "Profile": profile.source if profile else "",
            "Rig": ", ".join(options.rigs),
        }
        results = self._config.invocation_params.dir / Path(folder)
        allure_run.write_run_files(results, self._lot, {k: v for k, v in details.items() if v})
        if options.lot_size is not None and self._lot.summaries:
            allure_run.write_lot_plot(results, self._lot)

    def pytest_terminal_summary(self, terminalreporter: "TerminalReporter") -> None:
        lines = [*self._result_lines(self._config.get_terminal_writer().fullwidth), *self._notes]
        if lines:
            terminalreporter.section("ADC linearity")
        for text, tone in lines:
            terminalreporter.write_line(text, **({tone: True} if tone else {}))

    def _result_lines(self, width: int) -> Iterable[tuple[str, str | None]]:
        if not self._used:
            return
        from pytest_uglms.reporting import lot_text, terminal

        options = self._bench.options
        if options.lot_size is not None:
            yield from lot_text.lot_summary(self._lot, width)
        elif self._lot.summaries:
            yield from terminal.measurement_table(self._lot.summaries, width)
        asked = {"lot": options.lot_size, "rig": options.rigs, "capture": options.captures}
        for name in (name for name in asked if asked[name] and not self._any_part_taken):
            yield f"--uglms-{name} had no effect: no test used the built-in sar_adc", "yellow"
        if self._comparison is not None:
            yield from self._comparison.lines(width)
