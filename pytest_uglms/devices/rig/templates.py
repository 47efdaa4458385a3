"""Command templates. Only numbers are ever filled in, so no user's text can become a command."""

import re
from string import Formatter

from pytest_uglms.errors import ConfigError, RigError

_OPTIONAL_NODES = ("SOU", "LEV", "IMM", "AMP", "STA")


def check_template(
    key: str, template: str, *, required: str | None = None, optional: tuple[str, ...] = ()
) -> None:
    """Refuse what is not one line of ASCII with the right placeholders."""
    if not (template.isascii() and template.isprintable()):
        raise ConfigError(f'"{key}" should be one line of plain ASCII, not {template!r}')
    try:
        fields = [field for field in Formatter().parse(template) if field[1] is not None]
    except ValueError:
        raise ConfigError(f'"{key}" has an unmatched brace; write a literal one twice') from None
    allowed = [required, *optional] if required else list(optional)
    for _, name, spec, conversion in fields:
        if name not in allowed or conversion:
            known = " and ".join(f"{{{name}}}" for name in allowed) or "no placeholders"
            raise ConfigError(f'"{key}" has {{{name}}}, but takes {known}')
        try:
            format(1 if name in ("count", "channel") else 1.0, spec or "")
        except ValueError:
            raise ConfigError(f'"{key}" has the unknown number format "{spec}"') from None
    if required and [field[1] for field in fields].count(required) != 1:
        raise ConfigError(f'"{key}" should contain {{{required}}} once')
    if re.search(r"[\d.+}-]\{volts|\{volts[^}]*\}([\d.{]|[eE][-+]?\d)", template):
        raise ConfigError(f'"{key}" has a digit or sign next to {{volts}}, which changes the level')


def check_harmless(setup: str, level: str, on: str) -> None:
    """A level or "output on" among a user's set-up commands would get past the safe range."""
    for command in setup.split(";"):
        header, argument = _essence(command)
        sets_level = header == _essence(level)[0] and argument != ""
        if sets_level or (on and (header, argument) == _essence(on)):
            raise ConfigError(
                f'"setup" should not set a level or switch the output on ("{setup}"); '
                "the rig does both, within the profile's safe range"
            )


def _essence(command: str) -> tuple[list[str], str]:
    """A header and its argument, alike for SCPI's long and short forms and optional nodes."""
    plain = command.upper().replace("{CHANNEL}", "").strip()
    match = re.match(r"(.*?)(\s+|(?=\{)|(?=[-+]?[\d.]+$)|$)(.*)", plain)
    assert match is not None
    nodes = [node[:3] for node in match[1].split(":") if node]
    return [node for node in nodes if node not in _OPTIONAL_NODES], match[3].replace("ON", "1")


def decimal(number: float) -> str:
    """Nine decimals at most and no exponent, which every instrument reads exactly."""
    return f"{number + 0.0:.9f}".rstrip("0").rstrip(".")


class _Exact(float):
    """A number that refuses to be written in a way that changes it."""

    def __format__(self, spec: str) -> str:
        if not spec:
            return decimal(self)
        text = float.__format__(self, spec)
        try:
            exact = abs(float(text) - self) < 1e-12
        except ValueError:
            exact = False
        if not exact:
            raise RigError(
                f'the format "{spec}" would send {decimal(self)} as {text}; '
                "give it more digits, or leave it out"
            )
        return text


def fill(template: str, **numbers: float) -> str:
    """The command for these numbers."""
    return template.format_map(
        {name: _Exact(n) if isinstance(n, float) else int(n) for name, n in numbers.items()}
    )
