"""A worker process, and all use of DBOS. Each task is a workflow whose id is the task's, so it is queued only once.

Our own tables say which tasks are open. Any of them without a live workflow is queued again, so the queue can be lost.
"""

import logging
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext, suppress

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetEnqueueOptions, SetWorkflowID
from sqlalchemy import delete, func, insert, select, update

from app.http.errors import Problem, first_line
from app.http.logs import REQUEST_ID
from app.jobs import tasks
from app.settings import Settings
from app.storage.database import Database, DatabaseDown
from app.storage.engines import postgres_engine
from app.storage.jobs import JOBS, TASKS, UNFINISHED, WORKERS, queue_schema

log = logging.getLogger(__name__)

_QUEUE, _POLL_SECONDS = "tasks-by-job", 0.1
# DBOS strands the workflows of another version. Change this only with the queue or the steps of `task_workflow`.
_VERSION = "2"
_JOBS_AT_ONCE = 4


def launch_queue(database: Database, executor: str, listen: bool) -> None:
    """Make or migrate DBOS's tables, and start it."""
    with database.reading() as connection:
        schema = queue_schema(connection)
    url, sqlite = database.url, database.is_sqlite
    config: DBOSConfig = {
        "name": "credit-pricer",
        # SQLite has one writer at a time, so DBOS's polling gets a file of its own.
        "system_database_url": (url.set(database=f"{url.database}-queue") if sqlite else url).render_as_string(False),
        "system_database_engine": None if sqlite else postgres_engine(url, 60, pooled=5),
        "dbos_system_schema": schema,
        "application_version": _VERSION,
        "executor_id": executor,
        "serializer": DBOSPortableJSONSerializer(),
        "use_listen_notify": False,
        "log_level": "CRITICAL",
    }
    DBOS(config=config)
    DBOS.listen_queues([_QUEUE] if listen else [])
    # Our write lock makes workers that start together take turns at DBOS's tables.
    with database.writing() if sqlite else nullcontext():
        DBOS.launch()
        DBOS.register_queue(_QUEUE, partition_worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)


class Worker:
    """Runs one task of each job at a time, so that a small job does not wait for a large one. One job keeps one core
    busy: to give it more, start more workers.
    """

    def __init__(self, settings: Settings, load_kernels: Callable[[], object]) -> None:
        self._settings, self._load_kernels, self._id = settings, load_kernels, str(uuid.uuid4())
        self._database = Database(settings.database, 6 * settings.database_timeout)
        self._stopping, self._running = threading.Event(), set[tuple[str, int]]()
        # Each peer's count of beats, and when by our own clock it last changed. No two clocks are compared.
        self._peers: dict[str, tuple[int, float]] = {}

        @DBOS.step(name="run_task")
        def run_task(job: str, number: int) -> None:
            REQUEST_ID.set(f"job-{job}")
            self._running.add((job, number))
            try:
                self._patiently(lambda first_try: tasks.run_task(self._database, job, number, first_try))
            finally:
                self._running.discard((job, number))

        @DBOS.step(name="finish_job")
        def finish_job(job: str) -> None:
            self._patiently(lambda _: tasks.finish_if_complete(self._database, job))

        @DBOS.workflow(name="task", max_recovery_attempts=2 * tasks.MAX_ATTEMPTS)
        def task_workflow(job: str, number: int) -> None:
            run_task(job, number)
            finish_job(job)

        self._workflow = task_workflow

    def run(self, for_serve: bool) -> None:
        """Until a signal, or until the `serve` that holds our input ends in any way."""
        for name in (signal.SIGTERM, signal.SIGINT):
            signal.signal(name, lambda *_: self._stopping.set())
        if for_serve:
            threading.Thread(target=lambda: (sys.stdin.read(), self._stopping.set()), daemon=True).start()  # type: ignore[func-returns-value]
        threading.Thread(target=self._serve, args=(for_serve,), name="worker", daemon=True).start()
        self._stopping.wait()
        threading.Timer(5, os._exit, [0]).start()
        # The tasks under way are dropped with their workflows, and a peer queues them anew at once.
        with suppress(Exception):
            for job, number in list(self._running):
                tasks.hand_back(self._database, job, number)
                DBOS.delete_workflows([f"{job}:{number}"])
            with self._database.writing() as connection:
                connection.execute(delete(WORKERS).where(WORKERS.c.id == self._id))
        os._exit(0)

    def _patiently(self, work: Callable[[bool], object]) -> None:
        """Outlasts a database that is down. `work` is told whether this is its first try."""
        first_try = True
        while True:
            try:
                work(first_try)
                return
            except DatabaseDown as error:
                log.warning("Waiting for the database at %s: %s", self._database, error.cause)
                first_try = False
                time.sleep(2)

    def _serve(self, for_serve: bool) -> None:
        try:
            self._patiently(lambda _: self._database.migrate())
            self._load_kernels()
            self._patiently(lambda _: self._beat())
            launch_queue(self._database, self._id, listen=True)
        except Exception as error:
            log.error("The worker cannot start: %s", first_line(error), exc_info=not isinstance(error, Problem))
            with suppress(Exception):
                self._fail_if_alone(
                    first_line(error), for_serve and getattr(getattr(error, "orig", None), "sqlstate", "") == "42501"
                )
            os._exit(1)
        log.info("The worker %s is ready", self._id)
        threading.Thread(target=self._repeat, args=(self._watch, 0.5), name="heartbeat", daemon=True).start()
        self._repeat(self._dispatch, 2 * _POLL_SECONDS)

    def _fail_if_alone(self, cause: str, for_good: bool) -> None:
        """Jobs that no worker can ever take must not look queued."""
        with self._database.writing() as connection:
            connection.execute(delete(WORKERS).where(WORKERS.c.id == self._id))
            alone = not connection.scalar(select(func.count()).select_from(WORKERS))
            jobs = connection.scalars(select(JOBS.c.id).where(JOBS.c.status.in_(UNFINISHED))).all()
        for job in jobs if alone and for_good else ():
            tasks.give_up(self._database, job, f"none can start: {cause}")

    def _repeat(self, work: Callable[[], None], seconds: float) -> None:
        while not self._stopping.is_set():
            try:
                work()
            except Exception as error:
                log.warning("The worker will try again: %s", getattr(error, "cause", None) or first_line(error))
                self._peers.clear()
                time.sleep(2)
            time.sleep(seconds)

    def _dispatch(self) -> None:
        """Keep a few tasks queued for each of the jobs that have had the least done, and for the smallest."""
        live, ended = set(), []
        for workflow in DBOS.list_workflows(name="task", load_input=False, load_output=False):
            if workflow.status in ("ENQUEUED", "PENDING") and workflow.app_version in (_VERSION, None):
                live.add(workflow.workflow_id)
                continue
            if workflow.status in ("ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"):
                tasks.give_up(self._database, workflow.workflow_id.partition(":")[0])
            ended.append(workflow.workflow_id)
        if ended:
            DBOS.delete_workflows(ended)
        with self._database.reading() as connection:
            jobs = select(JOBS.c.id).join(TASKS, TASKS.c.job == JOBS.c.id).group_by(JOBS.c.id, JOBS.c.seq)
            wanted = []
            least_done = jobs.order_by(func.count(TASKS.c.output), JOBS.c.seq).limit(_JOBS_AT_ONCE)
            smallest = jobs.order_by(func.sum(func.length(TASKS.c.input)), JOBS.c.seq).limit(1)
            for job in dict.fromkeys([*connection.scalars(least_done), *connection.scalars(smallest)]):
                numbers = select(TASKS.c.number).where(TASKS.c.job == job, TASKS.c.output.is_(None))
                ahead = connection.scalars(numbers.order_by(TASKS.c.number).limit(3 * (len(self._peers) + 1))).all()
                # With every task done and no workflow left to finish the job, any task's will.
                unattended = not any(id.startswith(job) for id in live)
                wanted += [(job, number) for number in ahead or [0] * unattended]
        for job, number in wanted:
            if f"{job}:{number}" not in live and not self._stopping.is_set():
                with SetWorkflowID(f"{job}:{number}"), SetEnqueueOptions(queue_partition_key=job):
                    DBOS.enqueue_workflow(_QUEUE, self._workflow, job, number)

    def _beat(self) -> dict[str, int]:
        with self._database.writing() as connection:
            if not connection.execute(
                update(WORKERS).where(WORKERS.c.id == self._id).values(beats=WORKERS.c.beats + 1)
            ).rowcount:
                connection.execute(insert(WORKERS).values(id=self._id, beats=0))
            return {id: beats for id, beats in connection.execute(select(WORKERS)) if id != self._id}

    def _watch(self) -> None:
        """DBOS does not notice a dead peer, so the workflows of those that are silent or unknown are queued again."""
        busy = {
            each.executor_id
            for each in DBOS.list_workflows(status="PENDING", app_version=_VERSION, load_input=False, load_output=False)
        }
        beats, moment = self._beat(), time.monotonic()
        self._peers = {
            id: seen if (seen := self._peers.get(id)) and seen[0] == count else (count, moment)
            for id, count in beats.items()
        }
        silent = {id for id, (_, since) in self._peers.items() if moment - since > self._settings.worker_timeout}
        for id in silent | {id for id in busy if id and id not in beats and id != self._id}:
            if recovered := DBOS.recover_workflows([id]):
                log.warning("Took over %d tasks from the worker %s", len(recovered), id)
            with self._database.writing() as connection:
                connection.execute(delete(WORKERS).where(WORKERS.c.id == id))
