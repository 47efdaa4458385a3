"""Which profile, limits, settings and seed a run gets."""

import numpy as np
import pytest

from pytest_uglms import Limits
from pytest_uglms.config.profile import load_profile
from tests.plugin.conftest import MEASURE

QUICK = "--uglms-set=max_conversions=2048"


def test_the_profile_comes_from_marker_option_ini_or_default(suite, pytester):
    source = """
        @mark.adc_profile("sar10")
        def test_marked(sar_adc, uglms_profile):
            assert sar_adc.bits == uglms_profile.adc.bits == 10

        def test_plain(sar_adc):
            print(f"has {sar_adc.bits} bits")
    """
    assert "has 16 bits" in suite(source, "-s").expect(passed=2).text
    pytester.makeini("[pytest]\nuglms_profile = sar12")
    assert "has 12 bits" in suite(source, "-s").expect(passed=2).text
    assert "has 14 bits" in suite(source, "-s", "--uglms-profile", "sar14").expect(passed=2).text


def test_profile_paths_start_from_whatever_names_them(suite, pytester, monkeypatch):
    pytester.makeini("[pytest]\nuglms_profile = good.toml")
    folder = pytester.mkdir("bench")
    (folder / "near.toml").write_text((pytester.path / "good.toml").read_text())
    (folder / "test_paths.py").write_text(
        "import pytest\n"
        "def test_ini(uglms_profile): assert uglms_profile.name == 'good'\n"
        "@pytest.mark.adc_profile('near.toml')\n"
        "def test_beside(uglms_profile): assert uglms_profile.name == 'near'\n"
        "@pytest.mark.adc_profile('bad.toml')\n"
        "def test_in_rootdir(uglms_profile): assert uglms_profile.name == 'bad'\n"
    )
    monkeypatch.chdir(pytester.mkdir("elsewhere"))
    suite(None, "../bench").expect(passed=3)
    suite(None, "../bench", "--uglms-profile=../good.toml").expect(passed=3)


def test_settings_resolve_as_option_run_marker_ini_profile_default(suite, pytester):
    names = ["max_sweeps", "quiet_sweeps", "hits_per_code", "samples_per_sweep", "alpha"]

    def stating(count, value, joint):
        return joint.join(f"{name}={value}" for name in names[:count])

    with open(pytester.path / "good.toml", "a") as profile:
        profile.write("\n[estimator]\n" + stating(5, 50, "\n"))
    pytester.makeini("[pytest]\nuglms_settings =\n  " + stating(4, 40, "\n  "))
    source = f"""
        @mark.uglms({stating(3, 30, ", ")})
        def test_it(sar_adc, uglms_estimator):
            assert uglms_estimator.settings.quiet_sweeps == 30
            uglms_estimator.run(sar_adc, {stating(2, 20, ", ")})
    """
    [result] = suite(source, "--uglms-profile=good.toml", "--uglms-set=max_sweeps=10").results
    assert [result.settings[name] for name in names] == [10, 20, 30, 40, 50]
    assert result.settings["epsilon"] == 1e-3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("method=ramp", "ramp"),
        ('method = "ramp"', "ramp"),
        ("max_conversions=50_000", 50_000),
        ("code_range=32,900", (32, 900)),
        ("code_range=(32, 900)", (32, 900)),
        ("code_range=[32, 900]", (32, 900)),
        ("code_range=", None),
        ("overlap=False", False),
        ("noise=.5", 0.5),
        ("inflation=none", "none"),
    ],
)
def test_a_setting_may_be_spelt_any_usual_way(suite, text, expected):
    source = f"""
        @mark.uglms(code_range=(1, 100))
        def test_it(uglms_estimator):
            assert uglms_estimator.settings.{text.split("=")[0]} == {expected!r}
    """
    suite(source, "--uglms-set", text).expect(passed=1)


def test_a_tests_limit_replaces_the_profiles_of_the_same_kind(suite, pytester):
    path = pytester.path / "good.toml"
    extra = '[limits]\nno_missing_codes = true\nreference = "best-fit"'
    path.write_text(path.read_text().replace("[limits]", extra))
    source = """
        @pytest.fixture
        def run(sar_adc, uglms_estimator):
            return lambda **passed: uglms_estimator.run(sar_adc, **passed)

        def test_profile(run): run()

        @mark.inl_limit(-4, 5)
        def test_inl(run): run()

        @mark.dnl_limit((-1, 2))
        @mark.no_missing_codes(False)
        def test_dnl(run): run()

        def test_passed(run): run(limits=Limits(dnl=7))

        @mark.inl_limit(-4, 5, reference="absolute")
        def test_both(run): run(limits=Limits(inl=(-6, 2), reference="absolute"))
    """
    results = suite(source, "--uglms-profile=good.toml", QUICK).by_test
    assert {name: result.limits for name, result in results.items()} == {
        "test_profile": Limits(3, 2.5, True, "best-fit"),
        "test_inl": Limits((-4, 5), 2.5, True),
        "test_dnl": Limits(3, (-1, 2), False, "best-fit"),
        "test_passed": Limits(3, 7, True, "best-fit"),
        "test_both": Limits((-4, 2), 2.5, True, "absolute"),
    }


def test_the_nearest_marker_wins_and_equals_both_hold(suite):
    source = """
        pytestmark = [mark.inl_limit(9), mark.uglms(alpha=9, tau=9)]

        @pytest.fixture(autouse=True)
        def measure(uglms_estimator):
            uglms_estimator.run(fakes.good())

        def test_module(): pass

        @mark.inl_limit(8)
        class Base:
            pass

        @mark.inl_limit(10)
        class TestDerived(Base):
            def test_class(self): pass

            @mark.inl_limit(11)
            @mark.uglms(alpha=2)
            @mark.parametrize("_", ["function", pytest.param("param", marks=mark.inl_limit(12))])
            def test_own(self, _): pass

        @mark.inl_limit(-5, 20)
        @mark.inl_limit(-20, 6)
        def test_stacked(): pass
    """
    results = suite(source).expect(passed=5).by_test
    assert {name: result.limits.inl for name, result in results.items()} == {
        "test_module": (-9, 9),
        "test_class": (-10, 10),
        "test_own[function]": (-11, 11),
        "test_own[param]": (-12, 12),
        "test_stacked": (-5, 6),
    }
    settings = results["test_own[param]"].settings
    assert (settings["alpha"], settings["tau"]) == (2, 9)


def test_the_default_profile_is_not_applied_to_someone_elses_converter(suite):
    source = """
        def test_ours(sar_adc, uglms_estimator):
            uglms_estimator.run(sar_adc)

        class TestTheirs:
            @pytest.fixture
            def sar_adc(self):
                return SimulatedAdc(16, noise=1.0)

            def test_theirs(self, sar_adc, uglms_estimator):
                uglms_estimator.run(sar_adc)
    """
    ours, theirs = suite(source, QUICK).results
    assert (ours.limits, ours.settings["first_edge"]) == (load_profile("sar16").limits, 0.5)
    assert (theirs.limits, theirs.settings["first_edge"]) == (None, 1.0)


def test_a_chosen_profile_holds_for_an_overriding_sar_adc(suite):
    source = f"@pytest.fixture\ndef sar_adc(): return fakes.bowed()\n{MEASURE}"
    suite(source).expect(passed=1)
    suite(source, "--uglms-profile=good.toml").expect(failed=1)
    mismatch = suite(source, "--uglms-profile=sar12").expect(errors=1)
    assert "the device has 10 bits, but the profile sar12 has 12" in mismatch.text


def test_the_sessions_profile_spares_a_side_device_of_another_resolution(suite):
    source = "def test_side(uglms_estimator): uglms_estimator.run(fakes.good())"
    [result] = suite(source, "--uglms-profile=sar12").expect(passed=1).results
    assert result.limits is None


def test_a_part_follows_from_the_seed_and_the_test_alone(suite, pytester, monkeypatch):
    folder = pytester.mkdir("deep")
    second = MEASURE.replace("test_part", "test_second")
    (folder / "test_two.py").write_text(MEASURE + second)

    def curves(*options):
        results = suite(None, "--uglms-profile=sar10", QUICK, *options).by_test
        return {name: np.nan_to_num(result.inl).tobytes() for name, result in results.items()}

    first = curves()
    assert first["test_part"] != first["test_second"]
    assert curves("deep/test_two.py::test_second", "deep/test_two.py::test_part") == first
    assert curves("--uglms-seed=1")["test_part"] != first["test_part"]
    monkeypatch.chdir(folder)
    assert curves("-k", "second") == {"test_second": first["test_second"]}


def test_a_second_run_gets_a_seed_of_its_own(suite):
    source = MEASURE + "    uglms_estimator.run(sar_adc)"
    first, second = suite(source, "--uglms-profile=good.toml").results
    assert first.settings["seed"] != second.settings["seed"]
