"""What a column's name says about its contents."""

import re
from enum import Enum, auto
from functools import lru_cache

from pytest_uglms.devices.capture.cells import volt_unit


class Role(Enum):
    INPUT = auto()
    CODE = auto()
    RESULT = auto()  #: worked out from readings, so not one itself
    BYSTANDER = auto()
    UNKNOWN = auto()


# The first pattern that matches a word of the name wins: "DAC code" is an input.
_ROLES = {
    Role.RESULT: "inl|dnl|transitions?|widths?|edges?|thresholds?|hits|histogram|lower|upper",
    Role.BYSTANDER: "time|timestamp|date|index|idx|unnamed|temp|temperature|v?ref|reference|vdd|"
    "vcc|supply|ideal|expected|error|std|stdev|sigma|mean|avg|average|min|max|status|notes?",
    Role.INPUT: "v|u|vin|uin|ain|vout|vset|vsrc|vdac|vmeas|volts?|voltage|input|level|dac|duty|"
    "pwm|source|stimulus|setpoint|applied|analog|dmm",
    Role.CODE: "codes?|adc|dout|output|digital|lsb",
}
_COUNTERS = {"t", "i", "n", "no", "nr", "id", "row", "step", "#"}
_COUNTERS |= {"rep", "repeat", "repetition", "trial", "iteration"}
_READINGS = re.compile("readings?|samples?|raw|counts?|results?|values?|data|out")
_READ_FROM = {"adc", "ain", "code", "read", "raw", "value"}
_PARTS = {"adc", "a", "ch", "chan", "channel", "dut", "part", "board", "chip", "device", "unit"}
_PART_LABEL = re.compile(
    "(ch|chan|channel|dut|part|board|chip|device|die|site|serial|sn)( (id|no|nr|number|name))?"
)
_BRACKETS = re.compile(r"[\[({<]([^\])}>]*)[\])}>]")
_OTHER_UNITS = {"", "-", "s", "ms", "us", "ns", "lsb", "code", "codes", "count", "counts", "%"}


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?i)(in|put|out|age|set)([mu\u03bc]v)\b", r"\1 \2", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spaced)
    joined = re.sub(r"(?<![^\W_])([mu\u03bc]|milli|micro)[ _-](?=v)", r"\1", spaced.casefold())
    return re.findall(r"[^\W\d_]+|#", joined)


def unit_of(name: str) -> str | None:
    """The unit in "Vin [mV]", "vin_mv", "U / mV" and the like."""
    units = [volt_unit(word) for word in words(name)]
    stated = [unit for unit in units[1:] or units if unit]
    return stated[-1] if stated else None


def has_strange_prefix(name: str) -> bool:
    """A unit such as [kV], or [µV] read in the wrong code page."""
    units = (unit.strip() for unit in _BRACKETS.findall(name))
    return any(re.fullmatch(r"\S{1,2}[Vv]", unit) and not volt_unit(unit) for unit in units)


def bare(name: str) -> str:
    """A name without its unit, its case and its punctuation."""
    parts = re.findall(r"[^\W_]+", _BRACKETS.sub("", name).casefold())
    if len(parts) > 1 and volt_unit(parts[-1]):
        parts.pop()
    return "".join(parts)


def role(name: str) -> Role:
    # Without their digits, the thousands of names over a wide table are one.
    return _role(re.sub(r"\d+", "0", name))


@lru_cache(maxsize=256)
def _role(name: str) -> Role:
    if " ".join(words(_BRACKETS.sub("", name))) in _COUNTERS:
        return Role.BYSTANDER
    for candidate, pattern in _ROLES.items():
        if any(re.fullmatch(pattern, word) for word in words(name)):
            return candidate
        if candidate is Role.INPUT and unit_of(name):
            return candidate
    return Role.UNKNOWN


def may_be_readings(name: str) -> bool:
    return role(name) is Role.CODE or any(map(_READINGS.fullmatch, words(name)))


def may_be_input(name: str) -> bool:
    """True of "Reference [V]" and "adc_in" too, which serve where no other column does."""
    found = words(name)
    says_volts = bool(unit_of(name)) or "voltage" in found
    return says_volts or found[-1:] == ["in"] or role(name) is Role.INPUT


def names_a_reading(name: str) -> bool:
    """The likes of "analogRead" and "ADC level", in spite of their word for an input."""
    found = set(words(name))
    return "dac" not in found and (may_be_readings(name) or bool(found & _READ_FROM))


def labels_parts(name: str) -> bool:
    return not re.search(r"\d", name) and bool(_PART_LABEL.fullmatch(" ".join(words(name))))


def counts_hits(name: str) -> bool:
    return bare(name) in ("count", "counts", "hits", "occurrences")


def are_repeats(names: list[str]) -> bool:
    """code1, code2, ... are readings of one converter, where ch1, ch2, ... are several."""
    stems = {tuple(words(name)) for name in names if name}
    if len(stems) > 1:
        return False
    stem = next(iter(stems), ())
    return not (stem and stem[-1] in _PARTS and len(set(filter(None, names))) > 1)


def is_unit(cell: str) -> bool:
    text = cell.strip("[]() ")
    return bool(volt_unit(text)) or text.casefold() in _OTHER_UNITS
