"""A worker process, and all use of DBOS, the library that queues the tasks and recovers them after a crash.

Each task is a DBOS workflow whose id is the task's, so a task is queued only once. The service's own tables say which
tasks are open. Any open task without a live workflow is queued again, so losing the queue loses no work.

Workers find each other in the table `workers`, where each counts its heartbeats. A peer is any other worker.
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
from typing import NamedTuple

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetEnqueueOptions, SetWorkflowID
from sqlalchemy import Connection, delete, func, insert, select, update

from app.http.errors import Problem, first_line
from app.http.logs import REQUEST_ID
from app.jobs import tasks
from app.settings import Settings
from app.storage.database import Database, DatabaseDown
from app.storage.engines import postgres_engine
from app.storage.jobs import JOBS, TASKS, UNFINISHED, WORKERS, queue_schema

log = logging.getLogger(__name__)

_QUEUE = "tasks-by-job"
# DBOS strands the workflows of another version. Change this only with the queue or the steps of `task_workflow`.
_VERSION = "2"
_JOBS_AT_ONCE = 4
_QUEUED_TASKS_PER_WORKER = 3

_POLL_SECONDS = 0.1
_HEARTBEAT_SECONDS = 0.5
_RETRY_SECONDS = 2
_SHUTDOWN_SECONDS = 5
# A worker writes whole results, so it waits longer for the database than a request may.
_DATABASE_TIMEOUT_MULTIPLE = 6
# Postgres's SQLSTATE for a missing privilege.
_INSUFFICIENT_PRIVILEGE = "42501"

Workflow = Callable[[str, int], None]


class _TaskId(NamedTuple):
    job: str
    number: int

    @property
    def workflow_id(self) -> str:
        return f"{self.job}:{self.number}"


class _Heartbeat(NamedTuple):
    """A peer's count of beats, and when by this worker's clock the count last changed. No two clocks are compared."""

    beats: int
    changed_at: float


def launch_queue(database: Database, executor: str, listen: bool) -> None:
    """Make or migrate DBOS's tables, and start DBOS under the id `executor`. It takes tasks only with `listen`."""
    with database.reading() as connection:
        schema = queue_schema(connection)
    url = database.url
    # SQLite has one writer at a time, so DBOS's polling gets a file of its own.
    queue_url = url.set(database=f"{url.database}-queue") if database.is_sqlite else url
    config: DBOSConfig = {
        "name": "credit-pricer",
        "system_database_url": queue_url.render_as_string(hide_password=False),
        "system_database_engine": None if database.is_sqlite else postgres_engine(url, 60, pooled=5),
        "dbos_system_schema": schema,
        "application_version": _VERSION,
        "executor_id": executor,
        "serializer": DBOSPortableJSONSerializer(),
        "use_listen_notify": False,
        "log_level": "CRITICAL",
    }
    DBOS(config=config)
    DBOS.listen_queues([_QUEUE] if listen else [])
    # On SQLite, the service's write lock keeps workers that start together from making DBOS's tables at once.
    with database.writing() if database.is_sqlite else nullcontext():
        DBOS.launch()
        DBOS.register_queue(_QUEUE, partition_worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)


class Worker:
    """Runs one task of each job at a time, so that a small job does not wait for a large one.

    One job keeps one core of a worker busy. To give a job more cores, start more workers.
    """

    def __init__(self, settings: Settings, load_kernels: Callable[[], object]) -> None:
        self._settings = settings
        self._load_kernels = load_kernels
        self._id = str(uuid.uuid4())
        self._database = Database(settings.database, _DATABASE_TIMEOUT_MULTIPLE * settings.database_timeout)
        self._stopping = threading.Event()
        self._running: set[_TaskId] = set()
        self._peers: dict[str, _Heartbeat] = {}

    def run(self, for_serve: bool) -> None:
        """Work until a signal arrives, and then end the process.

        A worker that is `for_serve` was started by the command `serve`, and also stops when that ends in any way.
        """
        workflow = self._register_workflow()
        for signal_number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signal_number, lambda *_: self._stopping.set())
        if for_serve:
            threading.Thread(target=self._stop_when_input_closes, daemon=True).start()
        threading.Thread(target=self._serve, args=(workflow, for_serve), name="worker", daemon=True).start()
        self._stopping.wait()
        # The process ends in time even if the database does not answer.
        threading.Timer(_SHUTDOWN_SECONDS, os._exit, [0]).start()
        with suppress(Exception):
            self._sign_off()
        os._exit(0)

    def _register_workflow(self) -> Workflow:
        """Tell DBOS the steps of a task. It stores their names, so those must not change."""

        @DBOS.step(name="run_task")
        def run_task(job: str, number: int) -> None:
            REQUEST_ID.set(f"job-{job}")
            self._running.add(_TaskId(job, number))
            try:
                self._retry_while_down(lambda first_try: tasks.run_task(self._database, job, number, first_try))
            finally:
                self._running.discard(_TaskId(job, number))

        @DBOS.step(name="finish_job")
        def finish_job(job: str) -> None:
            self._retry_while_down(lambda _: tasks.finish_if_complete(self._database, job))

        @DBOS.workflow(name="task", max_recovery_attempts=2 * tasks.MAX_ATTEMPTS)
        def task_workflow(job: str, number: int) -> None:
            run_task(job, number)
            finish_job(job)

        return task_workflow

    def _stop_when_input_closes(self) -> None:
        """`serve` holds the other end of standard input, which closes even if `serve` is killed."""
        sys.stdin.read()
        self._stopping.set()

    def _sign_off(self) -> None:
        """Drop the tasks under way with their workflows, so that a peer queues them anew at once."""
        for task in list(self._running):
            tasks.uncount_attempt(self._database, task.job, task.number)
            DBOS.delete_workflows([task.workflow_id])
        with self._database.writing() as connection:
            _forget_worker(connection, self._id)

    def _retry_while_down(self, work: Callable[[bool], object]) -> None:
        """Call `work` until the database is up. `work` is told whether this is its first try."""
        first_try = True
        while True:
            try:
                work(first_try)
                return
            except DatabaseDown as error:
                log.warning("Waiting for the database at %s: %s", self._database, error.cause)
                first_try = False
                time.sleep(_RETRY_SECONDS)

    def _serve(self, workflow: Workflow, for_serve: bool) -> None:
        """Start up, and then keep the queue filled and the peers watched."""
        try:
            self._retry_while_down(lambda _: self._database.migrate())
            self._load_kernels()
            self._retry_while_down(lambda _: self._beat())
            launch_queue(self._database, self._id, listen=True)
        except Exception as error:
            log.error("The worker cannot start: %s", first_line(error), exc_info=not isinstance(error, Problem))
            with suppress(Exception):
                self._abandon_start(error, for_serve)
            os._exit(1)
        log.info("The worker %s is ready", self._id)
        watch = (self._watch_peers, _HEARTBEAT_SECONDS)
        threading.Thread(target=self._repeat, args=watch, name="heartbeat", daemon=True).start()
        self._repeat(lambda: self._dispatch(workflow), 2 * _POLL_SECONDS)

    def _abandon_start(self, error: Exception, for_serve: bool) -> None:
        """Leave the table of workers. If no worker can ever take the unfinished jobs, they must not look queued."""
        with self._database.writing() as connection:
            _forget_worker(connection, self._id)
            has_peers = connection.scalar(select(func.count()).select_from(WORKERS))
            jobs = connection.scalars(select(JOBS.c.id).where(JOBS.c.status.in_(UNFINISHED))).all()
        sqlstate = getattr(getattr(error, "orig", None), "sqlstate", "")
        if for_serve and sqlstate == _INSUFFICIENT_PRIVILEGE and not has_peers:
            for job in jobs:
                tasks.give_up(self._database, job, f"none can start: {first_line(error)}")

    def _repeat(self, work: Callable[[], None], seconds: float) -> None:
        """Call `work` every so many seconds until the worker stops, whatever it raises."""
        while not self._stopping.is_set():
            try:
                work()
            except Exception as error:
                log.warning("The worker will try again: %s", getattr(error, "cause", None) or first_line(error))
                # The peers may have been cut off too, so their silence is timed afresh.
                self._peers.clear()
                time.sleep(_RETRY_SECONDS)
            time.sleep(seconds)

    def _dispatch(self, workflow: Workflow) -> None:
        """Keep a few tasks queued for each of the jobs that are next in line."""
        live = self._prune_workflows()
        task_limit = _QUEUED_TASKS_PER_WORKER * (len(self._peers) + 1)
        wanted = []
        with self._database.reading() as connection:
            for job in _next_jobs(connection):
                open_tasks = select(TASKS.c.number).where(TASKS.c.job == job, TASKS.c.output.is_(None))
                numbers = connection.scalars(open_tasks.order_by(TASKS.c.number).limit(task_limit)).all()
                wanted += [_TaskId(job, number) for number in numbers]
                if not numbers and not any(id.startswith(job) for id in live):
                    # Every task is done, and no workflow is left to finish the job. Any task's workflow will do so.
                    wanted.append(_TaskId(job, 0))
        for task in wanted:
            if task.workflow_id not in live and not self._stopping.is_set():
                with SetWorkflowID(task.workflow_id), SetEnqueueOptions(queue_partition_key=task.job):
                    DBOS.enqueue_workflow(_QUEUE, workflow, task.job, task.number)

    def _prune_workflows(self) -> set[str]:
        """Delete the workflows that have ended, give up the jobs of those that failed, and return the live ids."""
        live = set()
        ended = []
        for workflow in DBOS.list_workflows(name="task", load_input=False, load_output=False):
            if workflow.status in ("ENQUEUED", "PENDING") and workflow.app_version in (_VERSION, None):
                live.add(workflow.workflow_id)
                continue
            if workflow.status in ("ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"):
                tasks.give_up(self._database, workflow.workflow_id.partition(":")[0])
            ended.append(workflow.workflow_id)
        if ended:
            DBOS.delete_workflows(ended)
        return live

    def _beat(self) -> dict[str, int]:
        """Count one heartbeat of this worker, and return each peer's count."""
        with self._database.writing() as connection:
            beat = update(WORKERS).where(WORKERS.c.id == self._id).values(beats=WORKERS.c.beats + 1)
            is_listed = connection.execute(beat).rowcount
            if not is_listed:
                connection.execute(insert(WORKERS).values(id=self._id, beats=0))
            return {id: beats for id, beats in connection.execute(select(WORKERS)) if id != self._id}

    def _watch_peers(self) -> None:
        """Queue again the workflows of peers that are silent or unknown, since DBOS does not notice a dead peer."""
        pending = DBOS.list_workflows(status="PENDING", app_version=_VERSION, load_input=False, load_output=False)
        beats = self._beat()
        now = time.monotonic()
        peers = {}
        for id, count in beats.items():
            last = self._peers.get(id)
            peers[id] = last if last and last.beats == count else _Heartbeat(count, now)
        self._peers = peers
        silent = {id for id, peer in peers.items() if now - peer.changed_at > self._settings.worker_timeout}
        unknown = {workflow.executor_id for workflow in pending if workflow.executor_id} - {self._id, *beats}
        for id in silent | unknown:
            recovered = DBOS.recover_workflows([id])
            if recovered:
                log.warning("Took over %d tasks from the worker %s", len(recovered), id)
            with self._database.writing() as connection:
                _forget_worker(connection, id)


def _next_jobs(connection: Connection) -> list[str]:
    """The few jobs that have had the fewest tasks done, and the job with the least data."""
    jobs = select(JOBS.c.id).join(TASKS, TASKS.c.job == JOBS.c.id).group_by(JOBS.c.id, JOBS.c.seq)
    least_done = jobs.order_by(func.count(TASKS.c.output), JOBS.c.seq).limit(_JOBS_AT_ONCE)
    smallest = jobs.order_by(func.sum(func.length(TASKS.c.input)), JOBS.c.seq).limit(1)
    return list(dict.fromkeys([*connection.scalars(least_done), *connection.scalars(smallest)]))


def _forget_worker(connection: Connection, id: str) -> None:
    connection.execute(delete(WORKERS).where(WORKERS.c.id == id))
