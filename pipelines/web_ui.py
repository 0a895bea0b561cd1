"""`loadprism ui`: Dagster's web server and daemon, on loopback."""

import os
import signal
import socket
import sys
from typing import NoReturn

from pipelines.instance import STUDY_VARIABLE, WAREHOUSE_VARIABLE, use_dagster_home
from resources.errors import InputError
from resources.files import write_text
from resources.study import Study

# The UI has no sign-in, so it is never offered to the network.
_HOST = "127.0.0.1"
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
        raise InputError(f"Port {port} is in use or barred. Choose another with --port.") from None


def serve(study: Study, port: int) -> NoReturn:
    """Become `dagster dev`, so that a signal to this process stops all of it."""
    use_dagster_home(study.warehouse)
    os.environ |= {STUDY_VARIABLE: str(study.path), WAREHOUSE_VARIABLE: str(study.warehouse)}
    # Dagster imports from its working folder first, and the user's may have a `resources` too.
    folder = study.warehouse / "dagster"
    write_text(folder / "workspace.yaml", WORKSPACE)
    os.chdir(folder)
    print(f"Starting Dagster at http://{_HOST}:{port}. Press Ctrl+C to stop it.", flush=True)
    options = ["--host", _HOST, "--port", str(port), "--log-level", "warning"]
    # A shell's background job ignores SIGINT, and Dagster would then ignore SIGTERM as well.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Its successor `dg dev` needs another package, and a project layout of its own.
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]
    os.execv(sys.executable, [sys.executable, *quiet, "-m", "dagster", "dev", *options])
