"""Run a netclust command, and record where its time goes.

    python scripts/benchmarks/sampling.py STACKS.json cluster points.csv ...

A second thread looks at the command's *stack*, the calls that are under way, many times a second,
and gives it the time since the last look. So the times are wall times: work on other threads shows
only where the command waits for it. The file gets each distinct stack with its seconds. A stack is
a list of "module:function", from the outermost call inwards.
"""

import json
import sys
import threading
import time
from collections import defaultdict
from pathlib import Path
from types import FrameType

#: In seconds: the pause between two looks. It slows a command by a few per cent.
_PAUSE = 0.005
#: The command runs on a thread of its own, which is known by this call.
_COMMAND = "netclust.cli.app:run"


def stack_of(frame: FrameType | None) -> tuple[str, ...]:
    """Name the calls that led to a frame, the outermost first."""
    calls = []
    while frame is not None:
        calls.append(f"{frame.f_globals.get('__name__')}:{frame.f_code.co_name}")
        frame = frame.f_back
    return tuple(reversed(calls))


def sample(seconds: dict[tuple[str, ...], float]) -> None:
    """Add to each stack's seconds for ever. Until the command starts, the main thread counts."""
    last_look = time.perf_counter()
    while True:
        time.sleep(_PAUSE)
        stacks = {thread: stack_of(frame) for thread, frame in sys._current_frames().items()}
        main_stack = stacks[threading.main_thread().ident or 0]
        stack = next((each for each in stacks.values() if _COMMAND in each), main_stack)
        now = time.perf_counter()
        seconds[stack] += now - last_look
        last_look = now


def main() -> None:
    """Run the command that follows the file's name, and write the file when it exits."""
    target = Path(sys.argv.pop(1))
    seconds: dict[tuple[str, ...], float] = defaultdict(float)
    threading.Thread(target=sample, args=[seconds], daemon=True).start()
    from netclust import cli

    try:
        cli.main()
    finally:
        target.write_text(json.dumps(list(seconds.copy().items())))


if __name__ == "__main__":
    main()
