"""Command templates. Only numbers are ever filled in, so no user's text can become a command."""

import re
from string import Formatter, digits

from pytest_uglms.errors import ConfigError, RigError

_OPTIONAL_NODES = ("SOUR", "LEV", "IMM", "AMPL", "STAT")
_LEVEL = r"\{(?:volts|steps)[^}]*\}"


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
            format(1 if name in ("count", "channel", "state", "steps") else 1.0, spec or "")
        except ValueError:
            raise ConfigError(f'"{key}" has the unknown number format "{spec}"') from None
    if required and [field[1] for field in fields].count(required) != 1:
        raise ConfigError(f'"{key}" should contain {{{required}}} once')
    if re.search(rf"[\d.+}}-]{_LEVEL}|{_LEVEL}([\d.{{]|[eE][-+]?\d)", template):
        raise ConfigError(
            f'"{key}" has a digit or sign next to {{{required}}}, which changes the level'
        )


def check_harmless(key: str, template: str, *, level: str, on: str, off: str) -> None:
    """A fixed level or "output on" within another command would get past the safe range."""
    header, argument = next(part for part in _essences(level) if re.search(_LEVEL, part[1], re.I))
    fixed_level = re.escape(argument.partition("{")[0]) + r"([-+.\d]|MIN|MAX|\{RANGE)"
    switches_on = set() if key == "on" else set(_essences(on)) - set(_essences(off))
    for part in _essences(template):
        if part in switches_on or (part[0] == header and re.match(fixed_level, part[1])):
            raise ConfigError(
                f'"{key}" should not set a level or switch the output on ("{template}"); '
                "the rig does both, within the profile's safe range"
            )


def _essences(message: str) -> list[tuple[tuple[str, ...], str]]:
    """Each command's header and argument, alike for all of SCPI's ways to write them."""
    found = []
    for command in filter(None, map(str.strip, message.upper().split(";"))):
        plain = command.replace("{CHANNEL}", "")
        match = re.match(r"(.*?)(\s+|(?=\{)|(?=[-+]?[\d.]+$)|$)(.*)", plain)
        assert match is not None
        nodes = (_short_form(node.rstrip(digits)) for node in match[1].split(":") if node)
        header = tuple(node for node in nodes if node not in _OPTIONAL_NODES)
        found.append((header, "1" if header == ("OUTP",) and match[3] == "ON" else match[3]))
    return found


def _short_form(node: str) -> str:
    return node[:3] if len(node) > 4 and node[3] in "AEIOU" else node[:4]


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
