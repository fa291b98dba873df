"""Asking a web service for JSON: a few tries, a cache of sound replies, and whose fault it is."""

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

_BUSY = (429, 502, 503, 504)
#: Seconds before each further try, unless the server asks for some other time up to the longest.
#: After too many requests, Overpass's usage policy asks for a pause of 30.
_WAITS, _PAUSE, _LONGEST_WAIT = (5, 15, 30), 30, 600
#: Seconds to connect, and to wait for data: more than a query may take, to hear why it failed.
_TIMEOUTS = (30, 200)
_HEADERS = {"User-Agent": "netclust (Python package)", "Accept-Language": "en"}


class BadReplyError(Exception):
    """What the server did wrong, as a phrase to follow its name, and what may help."""

    def __init__(self, fault: str, remedy: str = "Try again later") -> None:
        super().__init__(fault)
        self.remedy = remedy


class Server(NamedTuple):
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
        """What `understand` finds in the reply, which is kept only if it finds something."""
        url, flag = f"{self.url.rstrip('/')}/{endpoint}", f"`{self.kind.lower()}_url=`"
        try:
            key = str(requests.Request("GET", url, params=query).prepare().url)
        except ValueError:
            key = ""
        if not key.lower().startswith(("http://", "https://")):
            raise ParameterError(
                f"{flag} must be an address that begins with https:// or http://, not {self.url!r}."
            )
        name = f"{hashlib.sha1(key.encode(), usedforsecurity=False).hexdigest()}.json"
        with suppress(OSError, RuntimeError, BadReplyError):
            if found := _understood((_cache() / name).read_bytes(), understand):
                return found
        try:
            content = self._fetch(method, url, query)
            found = _understood(content, understand)
        except BadReplyError as error:
            raise InputError(
                f"Cannot download {self.subject}: the {self.kind} server at {self.url} {error}. "
                f"{error.remedy}, choose another server with {flag}, or give an .osm.pbf extract."
            ) from error
        if found:
            with suppress(OSError, RuntimeError, OutputError):  # a download needs no cache
                _cache().mkdir(parents=True, exist_ok=True)
                with atomic.replacing(_cache() / name) as draft:
                    draft.write_bytes(content)
        return found

    def _fetch(self, method: str, url: str, query: dict[str, str]) -> bytes:
        reply = _send(method, url, query)
        for number, usual in enumerate(_WAITS, start=2):
            if reply.status_code not in _BUSY:
                break
            if (wait := _asked_wait(reply)) is None:
                wait = max(usual, _PAUSE * (reply.status_code == 429))
            if wait > _LONGEST_WAIT:
                raise BadReplyError(
                    f"is busy ({_status(reply)})",
                    f"Try again in {wait // 60:,} minutes, as it asks",
                )
            words = (
                f"The {self.kind} server at {self.url} is busy ({_status(reply)}). Trying again "
                f"in {wait} s (try {number} of {len(_WAITS) + 1})."
            )
            tell(Note("server-busy", Level.WARNING, words))
            time.sleep(wait)
            reply = _send(method, url, query)
        if reply.status_code in _BUSY:
            raise BadReplyError(f"was still busy after {len(_WAITS) + 1} tries ({_status(reply)})")
        if reply.status_code in (404, 405):
            raise BadReplyError(
                f"has no service at {url} ({_status(reply)})",
                f"Check the address, which should stop before /{url.rpartition('/')[2]}",
            )
        if reply.status_code != 200:
            verb = "failed" if reply.status_code >= 500 else "refused the request"
            raise BadReplyError(f"{verb} ({_status(reply)})")
        return reply.content


def _send(method: str, url: str, query: dict[str, str]) -> requests.Response:
    params, data = (query, None) if method == "GET" else (None, query)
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


def _asked_wait(reply: requests.Response) -> int | None:
    """Retry-After is seconds, or a date by the server's own clock."""

    def moment(header: str) -> float | None:
        with suppress(ValueError, OverflowError):
            parts = email.utils.parsedate_tz(reply.headers.get(header, ""))
            return None if parts is None else email.utils.mktime_tz(parts)
        return None

    if (asked := reply.headers.get("Retry-After", "").strip()).isdecimal():
        return int(asked[:12])
    if (then := moment("Retry-After")) is None:
        return None
    return max(math.ceil(then - (moment("Date") or datetime.now(UTC).timestamp())), 0)


def _status(reply: requests.Response) -> str:
    return f"HTTP {reply.status_code} {reply.reason or ''}".strip()


def _understood(content: bytes, understand: Callable[[Any], list[_T]]) -> list[_T]:
    try:
        return understand(json.loads(content))
    except MALFORMED as error:
        start = " ".join(content[:80].decode(errors="replace").split())
        raise BadReplyError(
            f"sent a reply that is cut short or is not the data asked for (it begins {start!r})"
        ) from error


def _cache() -> Path:
    """Raises RuntimeError for a user with no home folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    return home / "netclust" / "downloads"
