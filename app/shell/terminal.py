"""Messages and progress, on standard error, and the exit status."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pricing_core.errors import InputError
from pricing_core.warnings import PricingWarning, one_of_each_code_first

# The exit status when the command has done its work, but without some trade or name.
LEFT_OUT = 3
_MAX_LINES = 20
# The flag for each of the library's and the service's arguments.
_FLAGS = {
    "quotes": "--quotes",
    "credit_curves": "--quotes",
    "history": "--quotes",
    "rates": "--rates",
    "discount_curve": "--rates",
    "recovery": "--recovery",
    "indices": "--index",
    "families": "--index",
    "index_quotes": "--index-quotes",
    "credit_events": "--events",
    "fx_rates": "--fx",
    "reporting_currency": "--reporting-currency",
    "risk": "--risk",
    "end": "--date",
    "valuation_date": "--date",
    "horizon_days": "--horizon-days",
    "confidence": "--confidence",
}
# Advice in messages that names a field of the service, as it reads in the shell.
_ADVICE = {
    "; see `errors`": "",
    " at upload; see its `skipped`": "",
    " (`date` takes an earlier day's quotes)": "",
    "default_recovery": "--recovery",
    "`recovery`": "--recovery",
    "the index needs its family,": "the index needs its family in --index NAME=FAMILY,",
    "; add it, with its family": "; give its family with --index",
}


def say(text: str) -> None:
    print(_in_shell_words(text), file=sys.stderr, flush=True)


def _in_shell_words(text: str) -> str:
    for service_words, shell_words in _ADVICE.items():
        text = text.replace(service_words, shell_words)
    return plain(text)


def plain(text: str) -> str:
    """The text without control characters, so that a file's text cannot steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{plain(text)}", end="\r", file=sys.stderr, flush=True)


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Bad input ends the command with its flag and its cause."""
    try:
        yield
    except InputError as error:
        sys.exit(error_text(error.field, error.message))


def error_text(field: str, message: str) -> str:
    first = field.removeprefix("history.") if field == "history.fx_rates" else field.partition(".")[0]
    flag = "--recovery" if field.endswith("recovery") else first if first.startswith("--") else _FLAGS.get(first, field)
    return _in_shell_words(f"{flag}: {message}" if flag else message)


def finish(warnings: Sequence[PricingWarning], left_out: Sequence[str], rows_were_skipped: bool = False) -> None:
    """Print the warnings with their codes, and what was left out. Of a long list, one of each code is still shown."""
    shown = one_of_each_code_first(warnings)[:_MAX_LINES]
    for warning in shown:
        say(f"warning [{warning.code}] {warning.curve + ': ' if warning.curve else ''}{warning}")
    if len(warnings) > len(shown):
        say(f"{len(warnings) - len(shown):,} more warnings are not shown; --format json gives them all")
    for text in left_out[:_MAX_LINES]:
        say(text)
    if left_out or rows_were_skipped:
        sys.exit(LEFT_OUT)
