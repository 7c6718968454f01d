"""What the commands on files share: reading their flags, and telling the user how a file was read.

A file's *role* is its flag without the dashes, such as `quotes` or `fx`. `--read` names a file by its role. The rates
of one currency have a role such as `rates.EUR`, and also take the options of `rates`.
"""

import re
from argparse import Namespace
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from app.shell.terminal import plain, say
from pricing_core.books.currencies import checked_fx_rates
from pricing_core.errors import InputError
from pricing_core.files.options import OPTION_NAMES, REPEATABLE_OPTIONS

_MAX_SKIPPED_SHOWN = 10
_RATES_OF_CURRENCY = re.compile(r"([A-Za-z]{3})=(.+)")
_RATE_OF_PAIR = re.compile(r"([A-Za-z]{3}/?[A-Za-z]{3})=(.*)")


class RatesFlag(NamedTuple):
    """One `--rates`. `source` is a flat rate as a decimal, or the path of a file."""

    currency: str | None
    source: float | str

    @property
    def role(self) -> str:
        return f"rates.{self.currency}" if self.currency else "rates"


def rates_flags(arguments: Namespace) -> list[RatesFlag]:
    """Return the rates of each currency. Rates without one take `--currency`, and of several such the last counts."""
    flags = []
    unlabelled = None
    for text in arguments.rates:
        match = _RATES_OF_CURRENCY.fullmatch(text)
        if match and not Path(text).exists():
            flags.append(RatesFlag(match[1].upper(), _rate_or_path(match[2])))
        else:
            unlabelled = RatesFlag(arguments.currency and arguments.currency.upper(), _rate_or_path(text))
    if unlabelled:
        flags.append(unlabelled)
    currencies = [flag.currency for flag in flags]
    if len(flags) > 1 and (None in currencies or len(set(currencies)) < len(flags)):
        raise InputError("give each a different currency, as in --rates USD=0.04 --rates EUR=FILE", "--rates")
    if arguments.currency and flags and arguments.currency.upper() not in currencies:
        raise InputError("the rates name their currencies; for one total, use --reporting-currency", "--currency")
    return flags


def _rate_or_path(text: str) -> float | str:
    """Return the decimal that is written as 0.04 or as 4%. Any other text is a path."""
    if re.fullmatch(r"-?\d+,\d+%?", text):
        raise InputError(f"write {text.replace(',', '.')}, with a point", "--rates")
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text


def fx_flag(arguments: Namespace) -> str | dict[str, float]:
    """Return the path that `--fx` gives, or else its rates by pair. Without the flag there are no rates."""
    texts: list[str] = arguments.fx
    if len(texts) == 1 and (Path(texts[0]).exists() or not _RATE_OF_PAIR.fullmatch(texts[0])):
        return texts[0]
    rates: dict[str, float] = {}
    for text in texts:
        match = _RATE_OF_PAIR.fullmatch(text)
        if match is None or not re.fullmatch(r"\d+\.?\d*|\.\d+", match[2]):
            raise InputError("give one file, or each pair as in --fx EURUSD=1.08 --fx GBPUSD=1.27", "--fx")
        if rates.setdefault(match[1], float(match[2])) != float(match[2]):
            raise InputError(f"{match[1]} is given two rates; keep one", "--fx")
    return checked_fx_rates(rates)


def read_options(arguments: Namespace, role: str) -> dict[str, Any]:
    """Return the reader's options that `--read` gives for the file of one role."""
    options: dict[str, Any] = {}
    # The options of all rates come first, so that those of one currency replace them.
    for wanted_role in dict.fromkeys((role.partition(".")[0], role)):
        for file_role, name, value in arguments.read:
            if file_role == wanted_role:
                options[name] = [*options.get(name, []), value] if name in REPEATABLE_OPTIONS else value
    return options


def unreadable_file(role: str, path: str, field: str, message: str) -> str:
    """Return the message for a file that cannot be read, with the flag that would help if there is one."""
    advice = f" (--read {role}.{field}=…)" if field in OPTION_NAMES else ""
    return plain(message if message.startswith(path) else f"{path}: {message}{advice}")


def report_on_file(path: str, warnings: Iterable[str], skipped: Iterable[Mapping[str, Any]]) -> None:
    """Print a file's warnings, and the first of the rows that were skipped."""
    for warning in warnings:
        say(f"{path}: {warning}")
    for entry in islice(skipped, _MAX_SKIPPED_SHOWN):
        say(f"{path}: line {entry.get('line')}: {entry['reason']}")
