"""A thread for work that recurses deeply, as importing and Numba's compiler do."""

import threading
from collections.abc import Callable

_STACK_BYTES = 16 << 20  # some systems give a thread little
_FRAME_WORDS = 1 << 16


def thread(work: Callable[[], object]) -> threading.Thread:
    """Start it as a daemon."""

    def run() -> None:
        work()

    # CPython keeps its frames in blocks of 16 KiB, and maps and unmaps one at each call across the
    # end of a block, which can add a tenth to a command. A huge frame gets a block with room left.
    run.__code__ = run.__code__.replace(co_stacksize=_FRAME_WORDS)
    threading.stack_size(_STACK_BYTES)
    started = threading.Thread(target=run, daemon=True)
    started.start()
    return started
