"""What the commands on files share: reading their flags, and telling the user how a file was read."""

import re
from argparse import Namespace
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from app.shell.terminal import plain, say
from pricing_core.errors import InputError
from pricing_core.files.options import OPTION_NAMES, REPEATABLE_OPTIONS

_MAX_SKIPPED_SHOWN = 10


def read_options(arguments: Namespace, role: str) -> dict[str, Any]:
    """The reader's options that `--read` gives for one file: `trades`, `quotes` or `rates`."""
    options: dict[str, Any] = {}
    for file_role, name, value in arguments.read:
        if file_role == role:
            options[name] = [*options.get(name, []), value] if name in REPEATABLE_OPTIONS else value
    return options


def flat_rate(text: str) -> float | None:
    """The decimal that `--rates` gives as 0.04 or as 4%, or None if it names a file."""
    if re.fullmatch(r"-?\d+,\d+%?", text):
        raise InputError(f"write {text.replace(',', '.')}, with a point", "--rates")
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None


def unreadable_file(role: str, path: str, field: str, message: str) -> str:
    """The message for a file that cannot be read, with the flag that would help if there is one."""
    advice = f" (--read {role}.{field}=…)" if field in OPTION_NAMES else ""
    return plain(message if message.startswith(path) else f"{path}: {message}{advice}")


def report_on_file(path: str, warnings: Iterable[str], skipped: Iterable[Mapping[str, Any]]) -> None:
    for warning in warnings:
        say(f"{path}: {warning}")
    for entry in islice(skipped, _MAX_SKIPPED_SHOWN):
        say(f"{path}: line {entry.get('line')}: {entry['reason']}")
