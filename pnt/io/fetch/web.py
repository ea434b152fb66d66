"""The one place that touches the network: a GET with a deadline, a size limit and resuming.

Nothing here retries or follows a redirect. CelesTrak's policy forbids both, and a service that has
moved should be noticed by a person.
"""

import hashlib
import http.client
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urljoin, urlsplit

from pnt.base.errors import InputError
from pnt.base.output import atomic_path
from pnt.base.text import HEAD_BYTES, excerpt

MAX_TIMEOUT_S = 3600
BLOCK_BYTES = 2**16
OUTDATED = "The address may be outdated: upgrade starlink-pnt, or give the new one with --server."
_CONTENT_RANGE = re.compile(r"bytes (\d{1,15})-\d+/(\d{1,15})")


class DownloadError(InputError):
    """One request failed. The next may do better."""


class UnreachableError(DownloadError):
    """No server answered."""


class ServerRefusedError(DownloadError):
    """The server answered, but not with what was asked for."""

    def __init__(self, message: str, status: int = HTTPStatus.OK) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Answer:
    url: str
    body: bytes
    #: Whether the server marked its end. If not, a cut connection looks like a short file.
    delimited: bool

    def unusable(self, wanted: str) -> ServerRefusedError:
        said = _quoted(self.body) if self.body.strip() else "an empty page"
        return ServerRefusedError(f"{self.url}: the server sent no {wanted}, but {said}.")


@dataclass(frozen=True)
class Client:
    """Requests to the services, or to one `server` that stands in for them all."""

    folder: Path  #: the cache, where a broken download waits to be resumed
    server: str | None
    timeout_s: float  #: for each whole request

    def __post_init__(self) -> None:
        if not 0 < self.timeout_s <= MAX_TIMEOUT_S:
            raise InputError(
                f"--timeout is {self.timeout_s:g}. Give seconds, above 0 and up to {MAX_TIMEOUT_S}."
            )
        if self.server is not None and not _is_web_address(self.server):
            raise InputError(
                f"{self.server!r} is not a server's address. Write it as https://example.org."
            )

    def url(self, service: str, path: str) -> str:
        return (self.server or service).rstrip("/") + path

    def get(
        self,
        url: str,
        max_bytes: int,
        progress: Callable[[float], None],
        *,
        immutable: bool = False,
    ) -> Answer:
        """The whole body at `url`, or a DownloadError that gives the cause and the cure.

        A broken download is resumed next time if the server can vouch that its content is the
        same, or if it is `immutable`.
        """
        name = hashlib.sha256(url.encode()).hexdigest()[:24]
        part = _PartialDownload(self.folder / ".partial" / name, max_bytes, immutable)
        try:
            delimited = self._receive(url, part, progress)
        except (OSError, http.client.HTTPException) as error:
            kept = " What came is kept, and the next try resumes there." * part.save()
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, TimeoutError):
                cause, cure = f"timed out after {self.timeout_s:g} s", ", or raise --timeout"
            elif isinstance(cause, http.client.IncompleteRead):
                cause, cure = f"the download was cut short after {len(part.body):,} bytes", ""
            else:
                cause, cure = f"the download failed: {cause}", ""
            kind = UnreachableError if isinstance(error, urllib.error.URLError) else DownloadError
            raise kind(f"{url}: {cause}. Check the network{cure}.{kept}") from error
        except KeyboardInterrupt:
            part.save()
            raise
        part.discard()
        progress(1.0)
        return Answer(url, bytes(part.body), delimited)

    def _receive(
        self, url: str, part: "_PartialDownload", progress: Callable[[float], None]
    ) -> bool:
        # The socket's own time-out would let a trickle run on.
        deadline_s = time.monotonic() + self.timeout_s
        request = urllib.request.Request(url, headers=part.request_headers())
        with _opener().open(request, timeout=self.timeout_s) as response:
            if part.is_contradicted_by(response):
                part.discard()
                part.body.clear()
                return self._receive(url, part, progress)
            if response.status == HTTPStatus.OK:
                part.begin(response)
            elif response.status != HTTPStatus.PARTIAL_CONTENT or not part.body:
                raise _refusal(url, response)
            total = None if response.length is None else len(part.body) + response.length
            while max(total or 0, len(part.body)) <= part.max_bytes:
                if not (block := response.read1(BLOCK_BYTES)):
                    if response.length:
                        raise http.client.IncompleteRead(b"")
                    return total is not None or bool(response.chunked)
                part.body += block
                progress(len(part.body) / total if total else 0.0)
                if time.monotonic() > deadline_s:
                    raise TimeoutError
        part.discard()
        raise ServerRefusedError(f"{url}: the answer is over {part.max_bytes >> 20} MB, the limit.")


class _PartialDownload:
    """The bytes so far. On disk they follow a line with the server's tag for that content."""

    def __init__(self, path: Path, max_bytes: int, immutable: bool) -> None:
        self.path, self.max_bytes, self.immutable = path, max_bytes, immutable
        self.tag, self.body = "", bytearray()
        with suppress(OSError):
            tag, _, body = path.read_bytes().partition(b"\n")
            if (text := tag.decode("latin-1")).isprintable():
                self.tag, self.body = text, bytearray(body)

    def request_headers(self) -> dict[str, str]:
        if not self.body:
            return {}
        return {"Range": f"bytes={len(self.body)}-"} | ({"If-Range": self.tag} if self.tag else {})

    def is_contradicted_by(self, response: http.client.HTTPResponse) -> bool:
        """Whether the server has answered a request for the rest with some other range."""
        if not self.body:
            return False
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            return response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
        rest = len(self.body), len(self.body) + (response.length or 0)
        return not match or (int(match[1]), int(match[2])) != rest

    def begin(self, response: http.client.HTTPResponse) -> None:
        tag = response.headers.get("ETag") or response.headers.get("Last-Modified", "")
        self.tag = "" if tag.startswith("W/") else tag  # a weak tag promises no equal bytes
        self.body.clear()

    def save(self) -> bool:
        if self.body and (self.tag or self.immutable):
            with suppress(InputError):  # the download's own failure is the one to report
                with atomic_path(self.path) as scratch:
                    scratch.write_bytes(self.tag.encode("latin-1") + b"\n" + self.body)
                return True
        self.discard()
        return False

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def is_outdated(status: int) -> bool:
    return status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE) or status // 100 == 3


def means_stop(error: InputError) -> bool:
    """Whether further requests to the same service would be futile, or rude."""
    if not isinstance(error, ServerRefusedError):
        return isinstance(error, UnreachableError) or not isinstance(error, DownloadError)
    forbidding = HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS
    return error.status in forbidding or error.status // 100 == 3


def _refusal(url: str, response: http.client.HTTPResponse) -> ServerRefusedError:
    status, body = response.status, b""
    with suppress(OSError, http.client.HTTPException):
        body = response.read1(HEAD_BYTES)
    said = f": {_quoted(body)}" if body.strip() else ""
    advice = ""
    if is_outdated(status):
        advice = f" {OUTDATED}"
        if status // 100 == 3 and (target := response.headers.get("Location", "")[:500]):
            with suppress(ValueError):
                target = urljoin(url, target)
            said = f", a redirect to {target!r}"
    elif status == HTTPStatus.TOO_MANY_REQUESTS:
        wait = response.headers.get("Retry-After", "")[:40]
        until = f"for {wait} s" if wait.isdecimal() else f"until {wait!r}" if wait else "a while"
        advice = f" It has had too many requests, and asks you to wait {until}."
    elif status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        advice = " The fault is the server's, and may pass."
    return ServerRefusedError(f"{url}: the server answered HTTP {status}{said}.{advice}", status)


def _quoted(body: bytes) -> str:
    return excerpt(body[:HEAD_BYTES].decode(errors="replace"), 200)


def _opener() -> urllib.request.OpenerDirector:
    opener = urllib.request.OpenerDirector()  # bare, so that it follows no redirect
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    opener.add_handler(urllib.request.UnknownHandler())
    opener.addheaders = [("User-Agent", f"starlink-pnt/{version('starlink-pnt')}")]
    return opener


def _is_web_address(server: str) -> bool:
    try:
        parts = urlsplit(server)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(usable) and server.isascii() and not any(char in server for char in "?#@ ")
