"""What Allure shows for the run as a whole: environment, categories and the lot plot."""

import json
import os
import time
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from pytest_uglms.reporting.atomic import explained, staged
from pytest_uglms.reporting.lot import Lot
from pytest_uglms.reporting.lot_text import lot_summary
from pytest_uglms.reporting.record import versions
from pytest_uglms.reporting.text import natural_key, printable

_OVER_LIMIT = "limit exceeded|Missing codes|Faulty device"
# Name, status and a pattern for the message, in the syntax that Java and JavaScript share.
_CATEGORIES = (
    ("Limit exceeded", "failed", rf"[\s\S]*({_OVER_LIMIT})[\s\S]*"),
    ("Inconclusive", "failed", rf"^(?![\s\S]*({_OVER_LIMIT}))[\s\S]*Inconclusive:[\s\S]*"),
    ("Rig fault", "broken", r"[\s\S]*\b(RigError|DeviceError)[\s\S]*"),
)
_OUR_KEYS = "uglms."
_LISTED_VALUES = 6


def write_run_files(
    results_dir: str | os.PathLike[str], lot: Lot, details: Mapping[str, str]
) -> None:
    """Entries that the user or another plugin put in these files are kept."""
    folder = Path(results_dir)
    with explained("Allure results", folder):
        folder.mkdir(parents=True, exist_ok=True)
        entries = _environment(lot) | {name.lower(): value for name, value in details.items()}
        _write_environment(folder / "environment.properties", entries)
        _write_categories(folder)


def write_lot_plot(results_dir: str | os.PathLike[str], lot: Lot) -> None:
    """As attachments of the run: a made-up test to hold them would spoil the counts."""
    if not lot.parts():
        return
    from pytest_uglms.reporting.canvas import to_png
    from pytest_uglms.reporting.lot_plot import plot_lot

    summary = "".join(f"{line.text}\n" for line in lot_summary(lot))
    folder, attachments = Path(results_dir), []
    with explained("Allure results", folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, content, media_type, extension in (
            ("Lot plot", to_png(plot_lot(lot)), "image/png", "png"),
            ("Lot summary", summary.encode(), "text/plain", "txt"),
        ):
            source = f"{uuid.uuid4()}-attachment.{extension}"
            _replace(folder / source, content)
            now_ms = round(time.time() * 1000)
            attachments.append(
                {"name": name, "source": source, "type": media_type, "timestamp": now_ms}
            )
        index = json.dumps({"attachments": attachments, "errors": []})
        _replace(folder / f"{uuid.uuid4()}-globals.json", index.encode())


def _environment(lot: Lot) -> dict[str, str]:
    summaries = lot.summaries
    simulated = {"yes" if s.simulated else "no" for s in summaries}
    instruments = sorted({name for s in summaries for name in s.device_details})
    return {
        "lot": lot.name,
        "profile": _listed(s.part_type for s in summaries),
        "rig": _listed(s.rig for s in summaries),
        "simulated": "in part" if len(simulated) > 1 else _listed(simulated),
        "method": _listed(s.method for s in summaries),
        **{
            f"device.{name}": _listed(s.device_details.get(name) for s in summaries)
            for name in instruments
        },
        **versions(),
    }


def _listed(values: Iterable[str | None]) -> str:
    names = sorted(set(filter(None, values)), key=natural_key)
    more = len(names) - _LISTED_VALUES
    return ", ".join(names[:_LISTED_VALUES]) + (f" and {more:,} more" if more > 0 else "")


def _write_environment(path: Path, entries: Mapping[str, str]) -> None:
    earlier = path.read_bytes().splitlines() if path.exists() else []
    lines = [line for line in earlier if not line.startswith(_OUR_KEYS.encode())]
    for name, value in entries.items():
        key = "".join(char if char.isalnum() or char in ".-" else "_" for char in name)
        text = printable(str(value)).replace("\\", "\\\\")
        if text:
            lines.append(f"{_OUR_KEYS}{key}={text}".encode())
    _replace(path, b"\n".join([*lines, b""]))


def _write_categories(folder: Path) -> None:
    # Allure 3 ignores categories.json, and takes its rules from the file named by --config.
    rules = [
        {"name": name, "matchers": {"statuses": [status], "message": pattern}}
        for name, status, pattern in _CATEGORIES
    ]
    config = json.dumps({"categories": {"rules": rules}}, indent=2)
    _replace(folder / "allurerc.mjs", f"export default {config};\n".encode())

    path = folder / "categories.json"
    try:
        categories = json.loads(path.read_bytes()) if path.exists() else []
        taken = {category["name"] for category in categories}
        categories += [
            {"name": name, "matchedStatuses": [status], "messageRegex": pattern}
            for name, status, pattern in _CATEGORIES
            if name not in taken
        ]
    except (ValueError, TypeError, KeyError):
        return  # Someone else's file, which we cannot add to and must not destroy.
    _replace(path, json.dumps(categories, indent=2).encode())


def _replace(path: Path, content: bytes) -> None:
    with staged(path.parent, [content]) as complete:
        complete.replace(path)
