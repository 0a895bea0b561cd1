"""Running `loadprism ui` in a separate process, and sending requests to it."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from urllib.request import ProxyHandler, Request, build_opener

from tests.running import COMMAND


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=240, pause=0.2):
    """Poll `condition` until it returns a true value, and return that value."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"The condition was not met in {seconds} s."
        time.sleep(pause)
    return answer


@dataclass
class Server:
    address: str
    process: subprocess.Popen

    def get(self, path, body=None):
        request = Request(self.address + path, body, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
            return response.read()

    def ask(self, query, **variables):
        """Send a GraphQL query for a single field, and return that field's value."""
        body = json.dumps({"query": query, "variables": variables}).encode()
        answer = json.loads(self.get("/graphql", body))
        assert "errors" not in answer, answer
        (field,) = answer["data"].values()
        return field

    def is_up(self):
        assert self.process.poll() is None, "The server has ended."
        with suppress(OSError):
            return self.get("/server_info")


@contextmanager
def served(study):
    """Serve a study with SIGINT ignored, as in a background job, and check that SIGTERM ends it."""
    port = free_port()
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", COMMAND, "ui", study, f"--port={port}"]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            server = Server(f"http://127.0.0.1:{port}", process)
            until(server.is_up)
            yield server
            process.terminate()
            assert process.wait(timeout=90) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
