"""A large backtest, and 29 issuers on one worker and on two. Workers share Postgres, and each has one core."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any

import psycopg
from sqlalchemy import make_url

from benchmarks.harness import report, report_ratio, report_time
from benchmarks.servers import COMMAND, process, serving
from benchmarks.synthetic import TENORS, spreads_bp
from examples import synthetic
from examples.client import Client

POSTGRES = os.environ.get("CREDIT_PRICER_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")


@contextmanager
def scratch_database() -> Iterator[str]:
    name = f"credit_pricer_bench_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _timed(client: Client, kind: str, **fields: Any) -> float:
    """From submission to the result."""
    start = time.perf_counter()
    if errors := client.run(kind, **fields)["result"].get("errors"):
        raise RuntimeError(errors[0])
    return time.perf_counter() - start


def _backtest(client: Client) -> float:
    """Sixty entry days, then weekly quotes for the five years that follow."""
    days = [synthetic.START + timedelta(number) for number in (*range(60), *range(60, 1900, 7))]
    lines = ["date,name,recovery," + ",".join(f"{tenor} (bp)" for tenor in TENORS)]
    for seed, day in enumerate(days):
        lines += [
            f"{day},N{name},0.4,{','.join(map(str, row))}" for name, row in enumerate(spreads_bp(200, seed).tolist())
        ]
    market = {
        "quotes": client.upload({"quotes": "\n".join(lines)})["quotes"],
        "discount_curve": {"type": "flat", "rate": 0.04},
    }
    return _timed(client, "cmcds_backtest", **market, start=str(days[0]), end=str(days[59]))


def run() -> None:
    with serving() as server:
        report_time(
            "backtest of 200 names over 60 entry days, with the worker's start",
            _backtest(Client(str(server.client.base_url))),
            30,
        )
    times = []
    with (
        scratch_database() as url,
        serving(core=None, database_url=url, run_jobs="false") as server,
        ExitStack() as workers,
    ):
        client = Client(str(server.client.base_url))
        ids = client.upload(synthetic.entrop(synthetic.weeks(106), names=29, bonds=False).files())
        for core in (0, 1):
            workers.enter_context(process([COMMAND, "worker"], core, database_url=url))
            # This job also gives the new worker the time to start.
            rates = client.run(
                "cir_rates", yields=ids["yields"], tenors=["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], factors=2
            )
            time.sleep(4)
            times.append(
                _timed(client, "multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], objective="likelihood")
            )
    report("29 issuers on one worker, and on two", f"{times[0]:.1f}, {times[1]:.1f} s")
    report_ratio("speed", times[0] / times[1], 1.6)
