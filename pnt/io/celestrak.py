"""One request to CelesTrak for Starlink's element sets.

Its usage policy asks programs to stop at any answer but 200, redirects included, and to tell a
person. So nothing here retries or follows a redirect.
"""

import http.client
import time
import urllib.error
import urllib.request
from importlib.metadata import version
from urllib.parse import urlsplit

from ..base.errors import InputError
from ..base.text import HEAD_BYTES, decode_text, excerpt
from ..ephem.formats.loading import parse_elements

CELESTRAK = "https://celestrak.org"
#: CSV is the smallest form of OMM, and unlike TLE it carries six- and nine-digit numbers.
ORDINARY_QUERY = "/NORAD/elements/gp.php?GROUP=starlink&FORMAT=csv"
SUPPLEMENTAL_QUERY = "/NORAD/elements/supplemental/sup-gp.php?FILE=starlink&FORMAT=csv"
#: Twenty times the size of the data for 10,000 satellites.
MAX_DOWNLOAD_BYTES = 32 * 2**20


class ServerRefusedError(InputError):
    """The server answered, but not with a catalogue. It should be left alone for a while."""


def query_url(server: str, supplemental: bool) -> str:
    try:
        parts = urlsplit(server)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not server.isascii() or any(char in server for char in "?#@ "):
        raise InputError(f"{server!r} is not a server's address. Write it as {CELESTRAK}.")
    return server.rstrip("/") + (SUPPLEMENTAL_QUERY if supplemental else ORDINARY_QUERY)


def download(url: str, timeout_s: float) -> str:
    """The text at `url`, which is known to be whole and to hold element sets."""
    try:
        response, body = _get(url, timeout_s)
    except (OSError, http.client.HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            raise InputError(
                f"{url}: timed out after {timeout_s:g} s. Check the network, or raise --timeout."
            ) from error
        raise InputError(f"{url}: the download failed: {cause}. Check the network.") from error
    said = excerpt(body[:HEAD_BYTES].decode(errors="replace"), 200)
    if response.status != http.HTTPStatus.OK:
        raise ServerRefusedError(f"{url}: the server answered HTTP {response.status}: {said}.")
    try:
        text = decode_text(body, url, expected="OMM", max_bytes=MAX_DOWNLOAD_BYTES)
        parse_elements(text, url)
    except InputError as error:
        raise ServerRefusedError(f"{url}: the server sent no catalogue, but {said}.") from error
    return text


def _get(url: str, timeout_s: float) -> tuple[http.client.HTTPResponse, bytes]:
    opener = urllib.request.OpenerDirector()  # bare, so that it follows no redirect
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    opener.add_handler(urllib.request.UnknownHandler())
    opener.addheaders = [("User-Agent", f"starlink-pnt/{version('starlink-pnt')}")]
    deadline_s = time.monotonic() + timeout_s  # the socket's time-out would let a trickle run on
    body = bytearray()
    with opener.open(url, timeout=timeout_s) as response:
        while block := response.read1(2**16):
            body += block
            if time.monotonic() > deadline_s:
                raise TimeoutError
            if len(body) > MAX_DOWNLOAD_BYTES:
                raise ServerRefusedError(
                    f"{url}: the answer is over {MAX_DOWNLOAD_BYTES >> 20} MB, the limit."
                )
        if response.length:
            raise ConnectionError(f"it was cut short after {len(body)} bytes")
    return response, bytes(body)
