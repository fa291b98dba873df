"""What a reader's messages call an option, which depends on whose file is being read.

The same readers serve the points and the network, but each of those has its own options: the
encoding of the points is `encoding=`, and that of the network is `network_encoding=`. A remedy
must name the one that works, so a reader asks for the name with `of`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_prefix: ContextVar[str] = ContextVar("option_prefix", default="")


def of(option: str) -> str:
    """Return an option of the file being read as a message writes it, such as `encoding=`."""
    return f"`{_prefix.get()}{option}=`"


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put a prefix such as "network_" before the names that `of` returns inside the block."""
    token = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(token)
