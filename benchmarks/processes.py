"""A command's time and memory."""

import os
import subprocess
import sys
import time
from typing import Any


def measure(*command: object, **options: Any) -> tuple[float, float]:
    """Run a command, and return its seconds and the peak memory of its largest process in GB."""
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * unit / 1e9
