"""The search page and its JSON API. See docs/formats.md."""

import errno
import logging
import socket
import tempfile
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import uvicorn
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.requests import ClientDisconnect

from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.retrieval.hits import Hit, ShownPassage, find_hits, show_passage
from orchestrator.retrieval.passages import Passage
from orchestrator.retrieval.playback import check_spoken_query, playable
from orchestrator.retrieval.query import LONGEST_QUERY
from orchestrator.retrieval.ranking import Ranker

log = logging.getLogger(__name__)

HOST = "127.0.0.1"
LARGEST_UPLOAD = 8 << 20  # bytes
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

Text = Annotated[str, Query(max_length=LONGEST_QUERY, description="The words to look for")]
Limit = Annotated[int, Query(ge=1, le=100, description="The most hits to return")]
Source = Annotated[str, Query(description="A recording's name or a document's id")]


@dataclass(frozen=True)
class Results:
    query: str  # as typed or as recognised
    hits: list[Hit]


class _Archive:
    """The index as it now is: what `stage=index` adds is found without a restart."""

    def __init__(self, open_ranker: Callable[[], Ranker]) -> None:
        self._open, self._ranker = open_ranker, open_ranker()

    def ranker(self) -> Ranker:
        if not self._ranker.index.is_current:
            self._ranker = self._open()
        return self._ranker

    def passage(self, source: str, number: int) -> Passage:
        if passage := self.ranker().index.find(source, number):
            return passage
        raise HTTPException(404, "The index has no such passage.")


def make_app(
    open_ranker: Callable[[], Ranker], recognise: Callable[[Path], str], store: Store
) -> FastAPI:
    """`recognise` gives the text of an audio file, and is called for one file at a time."""
    # FastAPI's own documentation pages load scripts from elsewhere.
    app = FastAPI(
        title="Crosspass search",
        version="1",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    archive, recogniser = _Archive(open_ranker), threading.Lock()

    def hear(recording: bytes) -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "query")
            path.write_bytes(recording)
            try:
                check_spoken_query(path)
            except CrosspassError as error:
                raise HTTPException(400, str(error).replace(str(path), "The recording")) from None
            with recogniser:
                return recognise(path)

    @app.get("/api/search")
    def search(q: Text, limit: Limit = 10) -> Results:
        """Search for typed words."""
        return Results(q, find_hits(archive.ranker(), q, limit))

    @app.post("/api/search")
    async def search_by_voice(request: Request, limit: Limit = 10) -> Results:
        """Search for what is said in the request's body, which is an audio file."""
        text = await run_in_threadpool(hear, await _read_upload(request))
        return await run_in_threadpool(search, text, limit)

    @app.get("/api/passage")
    def transcript(source: Source, passage: int = 1, q: Text = "") -> ShownPassage:
        """A passage's words, with those marked that match `q`."""
        return show_passage(archive.ranker(), archive.passage(source, passage), q)

    @app.get("/api/audio", response_class=FileResponse)
    def audio(source: Source, wav: bool = False) -> FileResponse:
        """The whole recording, or the range of its bytes that is asked for."""
        if (path := archive.passage(source, 1).audio) is None:
            raise HTTPException(404, "The recording was not found. Index it again with audio=.")
        try:
            path, media_type = playable(path, store, decode=wav)
        except CrosspassError as error:
            log.warning("%s", error)
            raise HTTPException(404, "The recording cannot be read as audio.") from None
        return FileResponse(path, media_type=media_type)

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True))
    app.exception_handler(CrosspassError)(_unavailable)
    app.exception_handler(RequestValidationError)(_invalid)
    app.middleware("http")(_keep_to_this_site)
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"])
    return app


async def _read_upload(request: Request) -> bytes:
    message = f"The recording is over {LARGEST_UPLOAD >> 20} MB. Send a shorter one."
    too_large = HTTPException(413, message, {"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > LARGEST_UPLOAD:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > LARGEST_UPLOAD:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The upload broke off. Send it again.") from None
    return bytes(body)


async def _keep_to_this_site(
    request: Request, proceed: Callable[[Request], Awaitable[Response]]
) -> Response:
    """Any page in the user's browser can send requests here, so those of others are refused."""
    sender = request.headers.get("sec-fetch-site", "none")
    if sender not in ("same-origin", "none") and request.url.path.startswith("/api/"):
        return JSONResponse({"detail": "Other sites may not use this API."}, 403)
    response = await proceed(request)
    response.headers.update(_HEADERS)
    return response


def _unavailable(_: Request, error: CrosspassError) -> JSONResponse:
    log.warning("%s", error)
    return JSONResponse({"detail": str(error)}, 503)


def _invalid(_: Request, error: RequestValidationError) -> JSONResponse:
    first = error.errors()[0]
    return JSONResponse({"detail": f"{first['loc'][-1]}: {first['msg']}."}, 422)


def listen(port: int) -> socket.socket:
    """A socket that only this machine reaches. Port 0 is any free one."""
    if not 0 <= port <= 65535:
        raise CrosspassError(f"port={port}: there is no such port. Give one from 1024 to 65535.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else "you may not listen there"
        raise CrosspassError(f"port={port}: {cause}. Give another, or 0 for any.") from None


def make_server(app: FastAPI) -> uvicorn.Server:
    # A browser keeps its request for audio open, which must not hold up Ctrl-C.
    return uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1))
