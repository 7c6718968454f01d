"""Writes the synthetic files on which the dashboard's Jobs page can be tried."""

from datetime import date
from pathlib import Path

from examples import synthetic
from pricing_core.conventions.tenors import add_months

FOLDER = Path(__file__).parent.parent / "app" / "dashboard" / "static" / "samples"


def months(count: int) -> list[date]:
    return [add_months(synthetic.START, number) for number in range(count)]


worlds = {
    "cir": synthetic.entrop(months(48), names=2),
    "liquidity": synthetic.longstaff(months(24), names=3),
    "leverage": synthetic.gunduz(months(36)),
    "history": synthetic.longstaff(months(64), names=6, bonds=False),
}
for study, world in worlds.items():
    for name, text in world.files().items():
        (FOLDER / f"{study}-{name}.csv").write_text(text)
