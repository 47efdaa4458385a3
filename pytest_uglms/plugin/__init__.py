"""The pytest entry point.

pytest imports this package in every suite, so its modules import NumPy, numba, pydantic, PyVISA
and matplotlib only once a test or an option asks for a converter.
"""

import pytest

from pytest_uglms.devices.rig import hookspecs as driver_hookspecs
from pytest_uglms.errors import UglmsError
from pytest_uglms.plugin import collection, hookspecs, judge, reports
from pytest_uglms.plugin.bench import BENCH, Bench
from pytest_uglms.plugin.fixtures import sar_adc, uglms_estimator, uglms_part, uglms_profile
from pytest_uglms.plugin.markers import MARKER_HELP
from pytest_uglms.plugin.options import add_options, read_options
from pytest_uglms.plugin.outputs import Outputs

__all__ = ["sar_adc", "uglms_estimator", "uglms_part", "uglms_profile"]


def pytest_addhooks(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.add_hookspecs(hookspecs)
    pluginmanager.add_hookspecs(driver_hookspecs)


def pytest_addoption(parser: pytest.Parser) -> None:
    add_options(parser)


def pytest_configure(config: pytest.Config) -> None:
    for line in MARKER_HELP.values():
        config.addinivalue_line("markers", line)
    try:
        bench = Bench(config, read_options(config))
    except UglmsError as error:
        raise pytest.UsageError(str(error)) from None
    config.stash[BENCH] = bench
    config.add_cleanup(bench.close)
    config.pluginmanager.register(collection, "uglms-collection")
    config.pluginmanager.register(judge, "uglms-judge")
    config.pluginmanager.register(reports, "uglms-reports")
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Outputs(config, bench), "uglms-outputs")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> pytest.ExitCode | None:
    if not config.option.uglms_check_rig:
        return None
    # There is no session to configure the plugins, so do as pytest's own --markers does.
    try:
        config._do_configure()
        healthy = config.stash[BENCH].check_rigs(config.get_terminal_writer().line)
    except UglmsError as error:
        raise pytest.UsageError(str(error)) from None
    finally:
        config._ensure_unconfigure()
    return pytest.ExitCode.OK if healthy else pytest.ExitCode.TESTS_FAILED
