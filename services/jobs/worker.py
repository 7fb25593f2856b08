"""A process of the local pool: `python -m calibrant.services.jobs.worker WORKSPACE`.

It reads a step from each line of its input, and writes lines of JSON: any progress, then the answer.
"""

import functools
import json
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path

from calibrant.core.progress import listening
from calibrant.services.faults import start_logging
from calibrant.services.jobs.pool import give_way, prepare_to_compute
from calibrant.services.jobs.steps import Step, run_step
from calibrant.services.jobs.workspace import Workspace

_REPORT_SECONDS = 0.2


def main(workspace: Workspace) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    start_logging()
    prepare_to_compute()
    give_way()
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    reported = 0.0

    def report(done: int, total: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > _REPORT_SECONDS:
            reported = time.monotonic()
            print(json.dumps([done, total]), file=answers, flush=True)

    while True:
        step = Step.model_validate_json(lines.get())
        with listening(report):
            answer = run_step(
                step, workspace.get, functools.partial(workspace.put, step.order.key, step.output)
            )
        print(answer.model_dump_json(), file=answers, flush=True)


def _listen(lines: "queue.SimpleQueue[str]") -> None:
    """The input ends when the parent does, however that ends. So no worker outlives its server."""
    for line in sys.stdin:
        lines.put(line)
    os._exit(0)


if __name__ == "__main__":
    main(Workspace(Path(sys.argv[1])))
