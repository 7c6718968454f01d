"""A worker process, and all use of DBOS. Each task is a workflow whose id is the task's, so it is queued only once."""

import logging
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext, suppress
from datetime import UTC, datetime, timedelta

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetWorkflowID
from sqlalchemy import delete, insert, select, update

from app.database import CANNOT_MIGRATE, Database
from app.errors import DATABASE_DOWN, first_line
from app.jobs import tasks
from app.jobs.storage import JOBS, TASKS, WORKERS
from app.logs import REQUEST_ID
from app.service import load_kernels
from app.settings import Settings

log = logging.getLogger(__name__)

_QUEUE, _POLL_SECONDS = "tasks", 0.1
# DBOS strands the workflows of another version. Change this only with the steps of `task_workflow`.
_VERSION = "1"
_LEFT = -1


class Worker:
    """Runs one task at a time: Python would not run two any faster. For more, start more workers."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._database, self._id = settings, Database(settings.database), str(uuid.uuid4())
        self._stopping = threading.Event()
        self._queued: set[tuple[str, int]] = set()
        # Each peer's count of beats, and when by our own clock it last changed. No two clocks are compared.
        self._peers: dict[str, tuple[int, float]] = {}

        @DBOS.step(name="run_task")
        def run_task(job: str, number: int) -> None:
            REQUEST_ID.set(f"job-{job}")
            self._patiently(lambda first_try: tasks.run_task(self._database, job, number, first_try))

        @DBOS.step(name="finish_job")
        def finish_job(job: str) -> None:
            self._patiently(lambda _: tasks.finish_if_complete(self._database, job))

        @DBOS.workflow(name="task", max_recovery_attempts=2 * tasks.MOST_ATTEMPTS)
        def task_workflow(job: str, number: int) -> None:
            run_task(job, number)
            finish_job(job)

        self._workflow = task_workflow

    def run(self, until_input_ends: bool) -> None:
        """Until a signal, or until the `serve` that holds our input ends in any way."""
        for name in (signal.SIGTERM, signal.SIGINT):
            signal.signal(name, lambda *_: self._stopping.set())
        if until_input_ends:
            threading.Thread(target=self._leave_with_input, daemon=True).start()
        threading.Thread(target=self._serve, name="worker", daemon=True).start()
        self._stopping.wait()
        self._leave()

    def _leave_with_input(self) -> None:
        sys.stdin.read()
        self._leave()

    def _leave(self) -> None:
        """A task under way is dropped, and a peer takes it over at once."""
        if self._database.migrated:
            with suppress(*DATABASE_DOWN), self._database.writing() as connection:
                connection.execute(update(WORKERS).where(WORKERS.c.id == self._id).values(beats=_LEFT))
        os._exit(0)

    def _patiently(self, work: Callable[[bool], object]) -> None:
        """Outlasts a database that is down. `work` is told whether this is its first try."""
        first_try = True
        while True:
            try:
                work(first_try)
                return
            except DATABASE_DOWN as error:
                log.warning("Waiting for the database at %s: %s", self._database, first_line(error))
                first_try = False
                time.sleep(2)

    def _serve(self) -> None:
        try:
            self._patiently(lambda _: self._database.migrate())
            load_kernels()
            self._patiently(lambda _: self._beat())
            self._launch()
        except Exception as error:
            log.error("The worker cannot start: %s", first_line(error), exc_info=not isinstance(error, CANNOT_MIGRATE))
            os._exit(1)
        log.info("The worker %s is ready", self._id)
        threading.Thread(target=self._repeat, args=(self._watch, 0.5), name="heartbeat", daemon=True).start()
        threading.Thread(target=self._repeat, args=(self._tidy, 30), name="tidy", daemon=True).start()
        self._repeat(self._dispatch, 2 * _POLL_SECONDS)

    def _launch(self) -> None:
        url, sqlite = self._database.url, self._database.is_sqlite
        # SQLite has one writer at a time, so DBOS's polling gets a file of its own.
        url = url.set(database=f"{url.database}-queue") if sqlite else url
        config: DBOSConfig = {
            "name": "credit-pricer",
            "system_database_url": url.render_as_string(hide_password=False),
            "application_version": _VERSION,
            "executor_id": self._id,
            "serializer": DBOSPortableJSONSerializer(),
            "sys_db_pool_size": 5,
            "use_listen_notify": False,
            "log_level": "ERROR",
        }
        DBOS(config=config)
        # Our write lock makes workers that start together take turns at DBOS's tables.
        with self._database.writing() if sqlite else nullcontext():
            DBOS.launch()
            DBOS.register_queue(_QUEUE, worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)

    def _repeat(self, work: Callable[[], None], seconds: float) -> None:
        while not self._stopping.is_set():
            try:
                work()
            except Exception as error:
                log.warning("The worker will try again: %s", first_line(error))
                self._peers.clear()
                time.sleep(2)
            time.sleep(seconds)

    def _dispatch(self) -> None:
        with self._database.reading() as connection:
            query = (
                select(TASKS.c.job, TASKS.c.number)
                .join(JOBS, JOBS.c.id == TASKS.c.job)
                .order_by(JOBS.c.seq, TASKS.c.number)
            )
            waiting = [(job, number) for job, number in connection.execute(query)]
        self._queued.intersection_update(waiting)
        for job, number in waiting:
            if (job, number) not in self._queued:
                with SetWorkflowID(f"{job}:{number}"):
                    DBOS.enqueue_workflow(_QUEUE, self._workflow, job, number)
                self._queued.add((job, number))

    def _beat(self) -> dict[str, int]:
        with self._database.writing() as connection:
            if not connection.execute(
                update(WORKERS).where(WORKERS.c.id == self._id).values(beats=WORKERS.c.beats + 1)
            ).rowcount:
                connection.execute(insert(WORKERS).values(id=self._id, beats=0))
            return {id: beats for id, beats in connection.execute(select(WORKERS)) if id != self._id}

    def _watch(self) -> None:
        """DBOS does not notice a dead peer, so the silent ones' workflows are put back on the queue."""
        beats, moment = self._beat(), time.monotonic()
        self._peers = {
            id: seen if (seen := self._peers.get(id)) and seen[0] == count else (count, moment)
            for id, count in beats.items()
        }
        for id, (count, since) in self._peers.items():
            if count == _LEFT or moment - since > self._settings.worker_timeout:
                if recovered := DBOS.recover_workflows([id]):
                    log.warning("Took over %d tasks from the worker %s", len(recovered), id)
                with self._database.writing() as connection:
                    connection.execute(delete(WORKERS).where(WORKERS.c.id == id))

    def _tidy(self) -> None:
        """Fail the jobs of workflows that DBOS has given up, and prune its history."""
        for workflow in DBOS.list_workflows(
            status=["ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"], load_input=False, load_output=False
        ):
            tasks.give_up(self._database, workflow.workflow_id.partition(":")[0])
            DBOS.delete_workflows([workflow.workflow_id])
        before = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
        old = DBOS.list_workflows(
            status="SUCCESS", completed_before=before, limit=5000, load_input=False, load_output=False
        )
        if old:
            DBOS.delete_workflows([workflow.workflow_id for workflow in old])
