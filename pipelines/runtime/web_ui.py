"""The work of `loadprism ui`: Dagster's web server and daemon, and the reports, on loopback."""

import os
import signal
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import uvicorn
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from dagster._daemon import controller
from dagster._utils.log import configure_loggers
from dagster_webserver.app import create_app_from_workspace_process_context
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from assets_defs.framework.source_assets import observe
from loadprism._errors import InputError
from loadprism._files import digest, write_text
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.study.model import Study
from loadprism.warehouse.store import Warehouse
from pipelines.runtime.event_log import open_history
from pipelines.runtime.instance import STUDY_VARIABLE, WAREHOUSE_VARIABLE, use_dagster_home

# The UI has no sign-in, so it is never offered to the network.
_HOST = "127.0.0.1"
_SHUTDOWN_SECONDS = 3
_STUDY_POLL_SECONDS = 2
_DAEMON_INTERVAL_SECONDS = 10
WORKSPACE = """\
load_from:
  - python_module:
      module_name: pipelines.definitions
      location_name: loadprism
"""


def require_free(port: int) -> None:
    """Refuse a port that cannot be listened on."""
    try:
        socket.create_server((_HOST, port)).close()
    except OSError:
        raise InputError(
            f"Port {port} is in use or not permitted. Choose another with --port."
        ) from None


def extra_routes(reports: Path) -> list[Mount]:
    """The routes that loadprism adds to Dagster's web server."""
    return [Mount("/reports", StaticFiles(directory=reports, html=True))]


def serve(study: Study, years: Sequence[int], port: int) -> None:
    """Serve the UI and run the daemon, until SIGINT or SIGTERM.

    Unlike `dagster dev`, it also serves the reports, since a web page may not link to a local file.
    """
    home = use_dagster_home(study.warehouse)
    os.environ |= {STUDY_VARIABLE: str(study.path), WAREHOUSE_VARIABLE: str(study.warehouse)}
    # Dagster imports from its working folder first, and the user's may have a `resources` too.
    folder = study.warehouse / "dagster"
    write_text(folder / "workspace.yaml", WORKSPACE)
    os.chdir(folder)
    reports = Warehouse(study.warehouse).report_index.parent
    reports.mkdir(exist_ok=True)
    print(f"Starting Dagster at http://{_HOST}:{port}. Press Ctrl+C to stop it.", flush=True)
    # A shell's background job would otherwise ignore SIGINT.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    # A backfill takes several rounds of runs, and would wait half a minute before each.
    controller.DEFAULT_DAEMON_INTERVAL_SECONDS = _DAEMON_INTERVAL_SECONDS
    configure_loggers(log_level="WARNING")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        instance = stack.enter_context(open_history(home))
        for name in study.regions:
            observe(instance, RegionInputs(study, name), years)
        loaded_version = _definitions_version(study)
        target = WorkspaceFileTarget([str(folder / "workspace.yaml")])
        workspace = WorkspaceProcessContext(instance, target, code_server_log_level="WARNING")
        stack.enter_context(workspace)
        daemons = [
            stack.enter_context(daemon)
            for daemon in controller.create_daemons_from_instance(instance)
        ]
        stack.enter_context(controller.DagsterDaemonController(workspace, daemons))
        threading.Thread(
            target=_reload_on_edits, args=(study, loaded_version, workspace), daemon=True
        ).start()
        app = create_app_from_workspace_process_context(workspace)
        app.routes[:0] = extra_routes(reports)
        uvicorn.run(
            app,
            host=_HOST,
            port=port,
            log_level="error",
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )


def _definitions_version(study: Study) -> str:
    """A digest of what the definitions are built from: the regions, and the years read so far."""
    regions = load_study(study.path, study.warehouse).regions
    parsed_files = study.warehouse.glob("cache/*/*readings/*/[0-9]*.parquet")
    parsed_years = {path.stem for path in parsed_files}
    stored_years = {str(year) for year in Warehouse(study.warehouse).years()}
    return digest(regions, sorted(parsed_years | stored_years))


def _reload_on_edits(study: Study, loaded_version: str, workspace: WorkspaceProcessContext) -> None:
    """Reload the definitions whenever the regions are edited or a new year appears."""
    while True:
        time.sleep(_STUDY_POLL_SECONDS)
        with suppress(InputError, OSError):  # an edit may be under way
            version = _definitions_version(study)
            if version != loaded_version:
                workspace.reload_workspace()
                loaded_version = version
