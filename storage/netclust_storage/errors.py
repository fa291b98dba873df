"""The root of every netclust error, and the errors about files that netclust writes."""


class NetclustError(Exception):
    """A mistake that the user can mend. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     nc.cluster("town.ncs", eps="far")
    ... except nc.NetclustError as error:
    ...     print(isinstance(error, nc.ParameterError))
    True
    """


class OutputError(NetclustError):
    """A file could not be written. Any earlier file of that name is untouched.

    Examples
    --------
    >>> try:
    ...     nc.build("town.ncs", "town-streets.geojson", "town-cafes.csv")  # without overwrite
    ... except nc.OutputError as error:
    ...     print("town.ncs" in str(error))
    True
    """


class StoreError(NetclustError):
    """A store cannot be used.

    Examples
    --------
    >>> try:
    ...     nc.open("town-cafes.csv")
    ... except nc.StoreError as error:
    ...     print("town-cafes.csv" in str(error))
    True
    """


class NotAStoreError(StoreError):
    """The file does not begin as a store does."""


class StoreVersionError(StoreError):
    """The store is in a format that this release does not know."""


class DamagedStoreError(StoreError):
    """The store is truncated, fails a checksum or contradicts itself.

    Examples
    --------
    >>> import os
    >>> os.truncate("town.ncs", 5000)
    >>> try:
    ...     nc.verify("town.ncs")
    ... except nc.DamagedStoreError as error:
    ...     print("is damaged" in str(error))
    True
    """

    def __init__(self, path: object, cause: str) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        path, cause = self.args
        return f"{path} is damaged: {cause}. Restore it from a copy, or build it again."
