"""Messages and progress, on standard error."""

import sys

_IN_THE_SHELLS_WORDS = {
    "; see `errors`": "",
    " at upload; see its `skipped`": "",
    " (`date` takes an earlier day's quotes)": "",
    "credit_curves.default_recovery": "--recovery",
    "default_recovery": "--recovery",
    "credit_curves.dataset": "--quotes",
    "--index.name": "--index",
    "; GET /v1/indices lists the names": "; give its family with --index",
    "discount_curve.rate": "--rates",
}


def say(text: str) -> None:
    """A file's text must not steer the terminal."""
    print(worded(text), file=sys.stderr, flush=True)


def worded(text: str) -> str:
    for api, own in _IN_THE_SHELLS_WORDS.items():
        text = text.replace(api, own)
    return plain(text)


def plain(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{plain(text)}", end="\r", file=sys.stderr, flush=True)
