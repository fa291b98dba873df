"""Errors and warnings about what the user gave."""

import errno
import traceback

from netclust_storage.errors import DamagedStoreError, NetclustError, OutputError, StoreError

__all__ = [
    "DamagedStoreError",
    "InputError",
    "NetclustError",
    "NetclustWarning",
    "OutputError",
    "ParameterError",
    "StoreError",
]
# The machine has run out of disk space, quota, memory or file descriptors.
_EXHAUSTED = errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EMFILE, errno.ENFILE
# How the names begin of the modules that compile code, or that load it from the cache.
_COMPILER = "numba", "llvmlite", "netclust_storage.kernel_cache"


class InputError(NetclustError, ValueError):
    """A file, table, array or graph cannot be used as it is.

    Examples
    --------
    >>> try:
    ...     nc.read_points("missing.csv")
    ... except nc.InputError as error:
    ...     print("missing.csv" in str(error))
    True
    """


class ParameterError(NetclustError, ValueError):
    """An argument or option has a value that makes no sense.

    Examples
    --------
    >>> try:
    ...     nc.cluster("town.ncs", eps=-1)
    ... except nc.ParameterError as error:
    ...     print(error)
    eps must be a number of 0 or more, not -1.
    """


class NetclustWarning(UserWarning):
    """The result is valid, but may not be what was meant.

    Its `code` names the kind of warning. Unlike the words, that stays from release to release.

    Examples
    --------
    >>> import warnings
    >>> network = nc.Network.from_edges([0], [1], [100.0])
    >>> same_place = nc.Points.on_edges([0, 0], [5.0, 5.0])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nc.NetclustWarning)
    ...     try:
    ...         nc.cluster(same_place, network, nc.KMedoids(2))
    ...     except nc.NetclustWarning:
    ...         print("stopped")
    stopped
    """

    @property
    def code(self) -> str | None:
        # The first argument is a `Note`, which has a code, unless the warning is of plain text.
        return getattr(self.args[0], "code", None) if self.args else None


def raise_if_ours(error: BaseException) -> None:
    """Raise an error again if the machine or the compiler caused it, and otherwise return.

    Call this before reporting a caught error as a fault of the user's input. The input is not to
    blame if a resource ran out, a module is missing, or the traceback passes through the compiler.
    """
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    if (
        isinstance(error, MemoryError | ImportError)
        or (isinstance(error, OSError) and error.errno in _EXHAUSTED)
        or any(str(each.f_globals.get("__name__")).startswith(_COMPILER) for each in frames)
    ):
        raise error
