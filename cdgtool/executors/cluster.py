"""Simulating through Dask: reaching a scheduler, or starting one with its workers and keeping them alive."""

from __future__ import annotations

import logging
import math
import os
import pickle
import secrets
import shlex
import shutil
import textwrap
import threading
import time
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dask import config as dask_config
from distributed import Client, Future, KilledWorker, LocalCluster, Security, SpecCluster

from cdgtool.config.settings import CoverageSettings, DaskSettings, Settings
from cdgtool.errors import SimulatorError
from cdgtool.executors import worker
from cdgtool.executors.packing import Unpacker
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.folders import LOG
from cdgtool.simulators.invocation import command_settings
from cdgtool.simulators.output import log_tail
from coverage_models.errors import InputError

if TYPE_CHECKING:
    from cdgtool.executors.jobs import Unconnected

CONNECT_SECONDS = 10.0
TEND_SECONDS = 5.0
NO_WORKER_SECONDS = 60.0  # before the first notice that nothing can run
ROUNDS = 3  # of jobs that all end before they connect, after which more will do no better
WORKER_LOGS = "workers"
PRIVATE_HTTP = "127.0.0.1:0"  # Dask serves HTTP even with no dashboard, and by default on every interface
NO_RETRIES = {"allowed_failures": 0}  # or Dask would run each of our attempts four times
JOBQUEUE_CLASSES = {"slurm": "SLURMCluster", "lsf": "LSFCluster", "sge": "SGECluster", "pbs": "PBSCluster"}

STOP_SECONDS = 15.0


class Farm:
    """A client, and the cluster behind it if the campaign started one."""

    def __init__(self, settings: Settings, dask: DaskSettings, folder: Path) -> None:
        _quieten()
        self._dask, self._folder = dask, folder
        self._closed = threading.Event()
        self._cluster: SpecCluster | None = None
        self._workers = 1
        self._stillborn = 0  # jobs that have ended without connecting, since there last was a worker
        self.failure = ""  # why the farm was given up
        security = _security(settings, dask)
        with ExitStack() as stack:
            if dask.cluster:
                self._cluster, self._workers = _start(settings, dask, folder, security)
                stack.callback(_close, self._cluster)
                self._fill(self._cluster)
            self.address = self._cluster.scheduler_address if self._cluster else str(dask.address)
            self.client = _connect(self.address, security)
            stack.callback(_close, self.client)
            self._opened = stack.pop_all()
        threading.Thread(target=self._tend, name="farm", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._opened.close()

    def _fill(self, cluster: SpecCluster) -> None:
        """Submit a job for each missing worker."""

        async def scale() -> None:
            cluster.scale(self._workers)
            await cluster

        try:
            cluster.sync(scale)
        except (OSError, RuntimeError, ValueError) as error:
            raise SimulatorError(f"cannot start {self._dask.cluster} workers: {str(error).strip()}") from None

    def _tend(self) -> None:
        """Replace workers that were pre-empted or ran out of wall time, and say so when there are none."""
        last_seen, patience = time.monotonic(), NO_WORKER_SECONDS
        unconnected = None
        if self._dask.cluster in JOBQUEUE_CLASSES:
            from cdgtool.executors.jobs import Unconnected

            unconnected = Unconnected(self._dask.cluster)
        while not self._closed.wait(TEND_SECONDS):
            problem = ""
            if self._cluster and unconnected:
                self._drop_dead_jobs(self._cluster, unconnected)
            if self._stillborn >= ROUNDS * self._workers:
                self._give_up()
                return
            try:
                if self._cluster:
                    self._fill(self._cluster)
            except SimulatorError as error:
                problem = str(error)
            with suppress(Exception):  # a lost scheduler is reported by the simulations that wait for it
                if self.client.nthreads():
                    last_seen, patience, self._stillborn = time.monotonic(), NO_WORKER_SECONDS, 0
            if time.monotonic() - last_seen > patience:
                patience *= 4
                notice = f"the Dask scheduler at {self.address} has no worker; still waiting. {problem or self._hint()}"
                logging.getLogger("cdgtool").warning(notice)

    def _drop_dead_jobs(self, cluster: SpecCluster, unconnected: Unconnected) -> None:
        async def waiting() -> dict[str, Any]:
            names = {str(one.name) for one in cluster.scheduler.workers.values()}
            # The workers of a job with several processes have a number after its name.
            names |= {name.rpartition("-")[0] for name in names if cluster.new_spec.get("group")}
            return {job.job_id: name for name, job in cluster.workers.items() if job.job_id and str(name) not in names}

        async def drop(name: Any) -> None:
            if job := cluster.workers.pop(name, None):
                await job.close()

        with suppress(OSError, RuntimeError):  # the cluster may be closing
            jobs = cluster.sync(waiting)
            for job, surely in unconnected.ended(list(jobs)).items():
                self._stillborn += surely
                cluster.sync(drop, jobs[job])

    def _give_up(self) -> None:
        lines = [f"{self._stillborn} {self._dask.cluster} jobs in a row ended before their workers connected"]
        logs = [log for log in (self._folder / WORKER_LOGS).glob("*") if log.stat().st_size]
        if log := max(logs, key=os.path.getmtime, default=None):
            lines += [f"  the end of {log}:", textwrap.indent(log_tail(log), "    ")]
        lines.append("  fix: check that the nodes see this Python environment, and can reach run.dask.host")
        self.failure = "\n".join(lines)
        _close(self.client)

    def _hint(self) -> str:
        if self._dask.cluster not in JOBQUEUE_CLASSES:
            return f"Start one with `dask worker {self.address}`."
        return (
            f"The jobs may be queued; their logs go to {self._folder / WORKER_LOGS}. "
            "Workers on other machines need run.dask.host set to an address that they can reach."
        )


def _quieten() -> None:
    """Dask logs each lost worker with a traceback. What matters reaches the user as an outcome or an error."""
    for name in ("distributed", "dask_jobqueue", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def _security(settings: Settings, dask: DaskSettings) -> Security | None:
    if not dask.tls:
        return None
    options = dict(dask.tls)
    for key, value in dask.tls.items():
        if key.endswith(("_file", "_cert", "_key")) and isinstance(value, str) and "\n" not in value:
            path = settings.root / os.path.expanduser(value)
            if not path.is_file():
                raise InputError(f"run.dask.tls.{key}: there is no file {path}", "correct the path", settings.file)
            options[key] = str(path)
    try:
        security = Security(**options)
        security.get_connection_args("client")
    except (TypeError, ValueError, OSError) as error:
        fix = "give PEM files under distributed.Security's names, such as tls_ca_file, tls_client_cert, tls_client_key"
        raise InputError(f"run.dask.tls: {error}", fix, settings.file) from None
    return security


def _start(settings: Settings, dask: DaskSettings, folder: Path, security: Security | None) -> tuple[SpecCluster, int]:
    """A cluster with no worker yet, and how many give `jobs` slots."""
    try:
        if dask.cluster == "local":
            return _start_local(dask, settings.run.jobs, security)
        return _start_jobqueue(settings, dask, security, folder)
    except (TypeError, ValueError, OSError, RuntimeError) as error:
        raise InputError(
            f"run.dask: cannot start a {dask.cluster} cluster: {error.__cause__ or error}",
            "check run.dask.host, and run.dask.options against the arguments of Dask's cluster class",
            settings.file,
        ) from None


def _start_local(dask: DaskSettings, jobs: int, security: Security | None) -> tuple[SpecCluster, int]:
    workers = dask.options.get("n_workers") or min(jobs, os.cpu_count() or 1)
    options: dict[str, Any] = {
        "host": dask.host,
        "threads_per_worker": math.ceil(jobs / workers),
        "memory_limit": 0,
        "preload": [worker.__name__],
        "dashboard_address": PRIVATE_HTTP,
        "scheduler_kwargs": {"dashboard": "dashboard_address" in dask.options, **NO_RETRIES},
        "security": security,
        "silence_logs": logging.CRITICAL + 1,
    }
    return LocalCluster(**{**options, **dask.options, "n_workers": workers}), workers


def _start_jobqueue(
    settings: Settings, dask: DaskSettings, security: Security | None, folder: Path
) -> tuple[SpecCluster, int]:
    import dask_jobqueue

    from cdgtool.executors.jobs import job_options

    jobs, timeout = settings.run.jobs, command_settings(settings).timeout
    kind = getattr(dask_jobqueue, JOBQUEUE_CLASSES[str(dask.cluster)])
    submit = shlex.split(kind.job_cls.submit_command)[0]
    if not shutil.which(submit):
        raise SimulatorError(f"cannot start {dask.cluster} workers: {submit} is not on the PATH of this machine")
    site = dask_config.get(f"jobqueue.{dask.options.get('config_name', dask.cluster)}", {})
    inherited = ("cores", "interface", "scheduler_options", "worker_extra_args")
    # One process a job: Dask replaces a lost job only then, and the simulators are processes of their own anyway.
    options: dict[str, Any] = {"cores": 1, "processes": 1, "job_name": "cdgtool", "security": security}
    options |= {key: value for key in inherited if (value := dask_config.get(key, None, site))}
    if not any(map(str.isspace, str(folder))):  # job headers take no quotes
        options["log_directory"] = str(folder / WORKER_LOGS)
    options |= dask.options
    options |= _listening(options, dask.host) | job_options(str(dask.cluster), options, site, timeout)
    workers = options.pop("n_workers", None) or math.ceil(jobs / max(1, options["cores"] // options["processes"]))
    return kind(**options), workers


def _listening(options: dict[str, Any], host: str) -> dict[str, Any]:
    """The options that keep the scheduler and the workers on loopback, unless a host or an interface is named."""
    scheduler = {"dashboard_address": PRIVATE_HTTP, "port": 0, **NO_RETRIES, **options.get("scheduler_options", {})}
    arguments = ["--no-dashboard", "--dashboard-address", PRIVATE_HTTP]
    if not options.get("interface") and "interface" not in scheduler:
        host = scheduler.setdefault("host", host)
        if host in ("localhost", "::1", "[::1]") or host.startswith("127."):
            arguments += ["--host", host]  # or it listens on every interface
    return {"scheduler_options": scheduler, "worker_extra_args": [*arguments, *options.get("worker_extra_args", [])]}


def _connect(address: str, security: Security | None) -> Client:
    # A client that fails to connect keeps its thread, and the collector would stall some other thread to close it.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
        return client
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        _close(client)
        raise SimulatorError(
            f"cannot reach the Dask scheduler at {address}: {error.__cause__ or error}\n"
            "  fix: check that `dask scheduler` runs there; with TLS, check run.dask.tls and use a tls:// address"
        ) from None


def _close(resource: Client | SpecCluster) -> None:
    with suppress(Exception):  # the other end may be gone already, and all results are in
        resource.close()


class RemoteSimulator:
    """A simulator whose simulations run on the workers."""

    in_process = False

    def __init__(self, settings: Settings, folder: Path, farm: Farm) -> None:
        self._settings = pickle.dumps(replace(settings, coverage=CoverageSettings()))  # targets can be megabytes
        self._folder, self._farm = folder, farm
        self._prefix = f"cdgtool-{secrets.token_hex(8)}"
        self._unpacker = Unpacker()
        self._running: set[Future] = set()

    def prepare(self) -> None:
        """The build runs on the client, through the campaign's own simulator."""

    def run(self, job: Job) -> Outcome:
        known = self._unpacker.known()
        try:
            reply = self._ask(worker.Order(self._settings, str(self._folder), job, frozenset(known)))
        except KilledWorker as error:
            return Outcome(Status.LOST, 0.0, error=worker.LOST, attempts=error.allowed_failures + 1)
        if reply.log and reply.outcome.folder:
            _keep_log(Path(reply.outcome.folder), reply.log)
        return replace(reply.outcome, coverage=self._unpacker.unpack(reply.coverage, known) if reply.coverage else None)

    def stop(self) -> None:
        client = self._farm.client
        if running := list(self._running):
            with suppress(Exception):  # workers that cannot be reached end their simulations by themselves
                client.cancel(running)
                client.run(worker.until_idle, self._prefix, STOP_SECONDS, callback_timeout=STOP_SECONDS + 5)

    def _ask(self, order: worker.Order) -> worker.Reply:
        client, future = self._farm.client, None
        try:
            key = f"{self._prefix}{secrets.token_hex(8)}"
            future = client.submit(worker.simulate, pickle.dumps(order), key=key)
            self._running.add(future)
            return future.result()
        except (KilledWorker, InputError):
            raise
        except Exception as error:
            if self._farm.failure:
                raise SimulatorError(self._farm.failure) from None
            if client.status != "running" or isinstance(error, CancelledError):
                raise SimulatorError(
                    f"lost the Dask scheduler at {self._farm.address}\n"
                    "  fix: once it is back, run the same command again; no finished simulation is lost"
                ) from None
            raise SimulatorError(
                f"Dask cannot run a simulation: {error.__cause__ or error!r}\n"
                "  fix: install this version of cdgtool, and of Dask, for the scheduler and every worker"
            ) from None
        finally:
            if future:
                self._running.discard(future)
                future.release()


def _keep_log(folder: Path, log: bytes) -> None:
    """Give a failure a folder and a log here too, if the worker's disk is not shared."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / LOG).open("xb") as file:
            file.write(log)
