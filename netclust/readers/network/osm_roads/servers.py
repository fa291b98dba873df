"""Asking a web service for JSON: a few tries, a cache of sound replies, and whose fault it is.

Overpass is the service that answers queries for OpenStreetMap data, and Nominatim the one that
looks up the names of places.
"""

import email.utils
import hashlib
import json
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import requests

from netclust.errors import InputError, OutputError, ParameterError
from netclust.notes import Level, Note, tell
from netclust.readers.osm_formats.osm_elements import MALFORMED
from netclust_storage import atomic

_T = TypeVar("_T")

_OK = 200
_TOO_MANY_REQUESTS = 429
#: The HTTP statuses from this one on are the server's own failures.
_FIRST_SERVER_ERROR = 500
#: The HTTP statuses after which another try may succeed: that one, and those of a gateway.
_BUSY = (_TOO_MANY_REQUESTS, 502, 503, 504)
#: The statuses of an address with no such service: "not found" and "method not allowed".
_NO_SERVICE = (404, 405)
#: Seconds before each further try, unless the server asks for some other time. They grow, so that a
#: short rush delays little and a longer one still has time to pass.
_WAITS = (5, 15, 30)
_N_TRIES = len(_WAITS) + 1
#: Seconds that Overpass's usage policy asks for after too many requests.
_PAUSE = 30
#: If a server asks for more seconds than this, the user is told to come back later.
_LONGEST_WAIT = 600
#: Seconds to connect, and to wait for data: more than a query may take, to hear why it failed.
_TIMEOUTS = (30, 200)
#: The digits of Retry-After that are read. More change nothing, and `int` refuses thousands.
_MOST_DIGITS = 12
#: In bytes: how much of a reply that is not understood is quoted in the error.
_QUOTED_BYTES = 80
_HEADERS = {"User-Agent": "netclust (Python package)", "Accept-Language": "en"}


class BadReplyError(Exception):
    """What the server did wrong, as a phrase to follow its name, and what may help."""

    def __init__(self, fault: str, remedy: str = "Try again later") -> None:
        super().__init__(fault)
        self.remedy = remedy


class Server(NamedTuple):
    """A web service at a base address, with the names that messages need."""

    #: "Overpass" or "Nominatim", which also names the option for its address.
    kind: str
    url: str
    #: What is being downloaded, for messages.
    subject: str

    def ask(
        self,
        method: str,
        endpoint: str,
        query: dict[str, str],
        understand: Callable[[Any], list[_T]],
    ) -> list[_T]:
        """Return what `understand` finds in the JSON reply to a query, which may be cached.

        `method` is "GET" or "POST", and `endpoint` is the last part of the address. `understand`
        takes the parsed JSON, and raises `BadReplyError` if it is unusable.

        A reply is cached only if something was found, so that a failure is not remembered.
        """
        url = f"{self.url.rstrip('/')}/{endpoint}"
        cache_name = self._cache_name(url, query)
        # If the cached reply is missing or damaged, or the user has no home folder, the server is
        # asked.
        with suppress(OSError, RuntimeError, BadReplyError):
            if found := _understood((_cache_folder() / cache_name).read_bytes(), understand):
                return found
        try:
            content = self._fetch(method, url, query)
            found = _understood(content, understand)
        except BadReplyError as error:
            raise InputError(
                f"Cannot download {self.subject}: the {self.kind} server at {self.url} {error}. "
                f"{error.remedy}, choose another server with {self._option}, or give an .osm.pbf "
                "extract."
            ) from error
        if found:
            with suppress(OSError, RuntimeError, OutputError):  # a download needs no cache
                _cache_folder().mkdir(parents=True, exist_ok=True)
                with atomic.replacing(_cache_folder() / cache_name) as temporary:
                    temporary.write_bytes(content)
        return found

    @property
    def _option(self) -> str:
        """Return the option that sets this server's address, as a message writes it."""
        return f"`{self.kind.lower()}_url=`"

    def _cache_name(self, url: str, query: dict[str, str]) -> str:
        """Return the name of the file that caches a query's reply. Refuse an unusable address."""
        # The query is spelled as one address whatever its method, only to be checked and hashed.
        try:
            whole_url = str(requests.Request("GET", url, params=query).prepare().url)
        except ValueError:
            whole_url = ""
        if not whole_url.lower().startswith(("http://", "https://")):
            raise ParameterError(
                f"{self._option} must be an address that begins with https:// or http://, not "
                f"{self.url!r}."
            )
        # The hash only makes a short, distinct file name. Saying so lets it run where SHA-1 is
        # barred for security.
        return f"{hashlib.sha1(whole_url.encode(), usedforsecurity=False).hexdigest()}.json"

    def _fetch(self, method: str, url: str, query: dict[str, str]) -> bytes:
        """Return the content of a successful reply, trying again while the server is busy."""
        reply = _send(method, url, query)
        # The first try has been made, so the first wait leads to try 2.
        for next_try, usual_wait in enumerate(_WAITS, start=2):
            if reply.status_code not in _BUSY:
                break
            wait = _seconds_to_wait(reply, usual_wait)
            words = (
                f"The {self.kind} server at {self.url} is busy ({_status(reply)}). Trying again "
                f"in {wait} s (try {next_try} of {_N_TRIES})."
            )
            tell(Note("server-busy", Level.WARNING, words))
            time.sleep(wait)
            reply = _send(method, url, query)
        if reply.status_code in _BUSY:
            raise BadReplyError(f"was still busy after {_N_TRIES} tries ({_status(reply)})")
        if reply.status_code in _NO_SERVICE:
            raise BadReplyError(
                f"has no service at {url} ({_status(reply)})",
                f"Check the address, which should stop before /{url.rpartition('/')[2]}",
            )
        if reply.status_code != _OK:
            verb = "failed" if reply.status_code >= _FIRST_SERVER_ERROR else "refused the request"
            raise BadReplyError(f"{verb} ({_status(reply)})")
        return reply.content


def _send(method: str, url: str, query: dict[str, str]) -> requests.Response:
    """Send one request and return the reply, whatever its status.

    The query goes in the address of a GET, and in the body of a POST. A connection that fails
    raises `BadReplyError`.
    """
    params = query if method == "GET" else None
    data = None if method == "GET" else query
    try:
        return requests.request(
            method, url, params=params, data=data, headers=_HEADERS, timeout=_TIMEOUTS
        )
    except requests.exceptions.ChunkedEncodingError as error:
        raise BadReplyError("broke off its reply") from error
    except (OSError, ValueError) as error:  # the errors of requests are among these
        raise BadReplyError(
            f"did not answer ({type(error).__name__})", "Check the connection and try again"
        ) from error


def _seconds_to_wait(reply: requests.Response, usual: int) -> int:
    """Return how long to wait after a busy reply. Give up if the server asks for too long.

    The result is in seconds. If the server names no time, it is the `usual` wait for this try, but
    at least `_PAUSE` after too many requests.
    """
    asked = _asked_wait(reply)
    if asked is None:
        return max(usual, _PAUSE) if reply.status_code == _TOO_MANY_REQUESTS else usual
    if asked > _LONGEST_WAIT:
        raise BadReplyError(
            f"is busy ({_status(reply)})", f"Try again in {asked // 60:,} minutes, as it asks"
        )
    return asked


def _asked_wait(reply: requests.Response) -> int | None:
    """Return the seconds that a reply's Retry-After asks for, or None if it does not say.

    The header is either seconds, or a date by the server's own clock.
    """

    def moment(header: str) -> float | None:
        """Return the date in a header as seconds since 1970, or None if it has none."""
        with suppress(ValueError, OverflowError):
            parts = email.utils.parsedate_tz(reply.headers.get(header, ""))
            return None if parts is None else email.utils.mktime_tz(parts)
        return None

    if (asked := reply.headers.get("Retry-After", "").strip()).isdecimal():
        return int(asked[:_MOST_DIGITS])
    if (then := moment("Retry-After")) is None:
        return None
    # The reply's own Date is preferred, as our clock may differ from the server's. A moment that
    # has passed already means no wait.
    now = moment("Date") or datetime.now(UTC).timestamp()
    return max(math.ceil(then - now), 0)


def _status(reply: requests.Response) -> str:
    """Write a reply's status for a message, as in "HTTP 504 Gateway Timeout"."""
    return f"HTTP {reply.status_code} {reply.reason or ''}".strip()


def _understood(content: bytes, understand: Callable[[Any], list[_T]]) -> list[_T]:
    """Parse a reply and apply `understand`. Data of the wrong shape is the server's fault.

    `MALFORMED` lists the errors that parsing or indexing such data raises, as ValueError and
    LookupError. They become a `BadReplyError` that quotes the start of the reply.
    """
    try:
        return understand(json.loads(content))
    except MALFORMED as error:
        start = " ".join(content[:_QUOTED_BYTES].decode(errors="replace").split())
        raise BadReplyError(
            f"sent a reply that is cut short or is not the data asked for (it begins {start!r})"
        ) from error


def _cache_folder() -> Path:
    """Return the folder of cached replies. Raise RuntimeError for a user with no home folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    return home / "netclust" / "downloads"
