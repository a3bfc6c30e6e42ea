"""The review's web server. It shows patient data, so it answers only on loopback, and only with the link's token."""

import contextlib
import hmac
import re
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Annotated, Literal

import uvicorn
from pydantic import BaseModel, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from ictal.corpus.labels.layouts.sheet_writing import sheet_bytes
from ictal.errors import IctalError
from ictal.outputs.decisions import Done, Edit, Mark, MarkField
from ictal.reviewing.export import labels
from ictal.reviewing.marked import signal_of
from ictal.reviewing.pages import Page, Pages
from ictal.reviewing.session import Refused, Session
from ictal.reviewing.state import State, edit_view

MOST_REQUEST_KB = 256
Name = Annotated[str, Field(min_length=1, max_length=80)]
KINDS = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _Part(BaseModel):
    recording: str
    signal: str  # as the page got it from `signal_of`
    change: Annotated[Mark | Done, Field(discriminator="kind")]
    changed: tuple[MarkField, ...] = ()
    seen: tuple[str, ...]


class _Posted(BaseModel):
    """What one key did: it made the decisions in `parts`, or it took a `step` in the reader's own."""

    reader: Name
    action: Name
    parts: list[_Part] = []
    step: Literal["undo", "redo"] | None = None


class _Known(BaseModel):
    version: int = 0


def _store(session: Session, posted: _Posted) -> list[dict[str, object]]:
    """Returns the decisions that were undone or redone."""
    if posted.step:
        stepped = session.undo(posted.reader, posted.action, redo=posted.step == "redo")
        return [{"recording": name} | edit_view(edit) for name, edit in stepped]
    with session.lock:
        session.refresh()
        edits = []
        for part in posted.parts:
            if signal_of(session.entry(part.recording)) != part.signal:
                raise Refused(f"{part.recording} has changed since the page showed it; look at it again")
            known = {"change": part.change, "changed": part.changed, "seen": part.seen}
            edits.append((part.recording, Edit.model_validate(known | posted.model_dump(include={"reader", "action"}))))
        session.act(edits)
    return []


def _app(session: Session, pages: Pages, token: str) -> ASGIApp:
    state = State(session)
    files = {
        file.name: file.read_bytes() for file in (resources.files(__package__) / "static").iterdir() if file.is_file()
    }

    def static(request: Request) -> Response:
        name = request.path_params.get("name", "review.html")
        if name not in files:
            return PlainTextResponse("There is no such page.", 404, HEADERS)
        return Response(files[name], headers=HEADERS, media_type=KINDS.get(name.rpartition(".")[2], "text/plain"))

    def answer(value: object, status: int = 200) -> Response:
        return JSONResponse(value, status, HEADERS)

    def changes(request: Request) -> dict[str, object]:
        return state.since(_Known.model_validate(dict(request.query_params)).version)

    async def decide(request: Request) -> Response:
        parts = await run_in_threadpool(_store, session, _Posted.model_validate_json(await request.body()))
        return answer({"parts": parts, "state": await run_in_threadpool(changes, request)})

    def sheet(request: Request) -> Response:
        session.refresh()
        saved = {"Content-Disposition": 'attachment; filename="seizures.csv"'}
        return Response(sheet_bytes(labels(session)), headers=HEADERS | saved, media_type="text/csv")

    def refuse(request: Request, error: Exception) -> Response:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
        return answer({"error": cause}, 409 if isinstance(error, Refused) else 400)

    reads: dict[str, Callable[[Request], Response]] = {
        "state": lambda request: answer(changes(request)),
        "traces": lambda request: answer(pages.traces(Page.model_validate(dict(request.query_params)))),
        "overview": lambda request: answer(pages.overview(request.query_params.get("recording", ""))),
        "seizures.csv": sheet,
        "": static,
        "{name}": static,
    }
    routes = [Route(f"/{token}/decisions", decide, methods=["POST"])]
    routes += [Route(f"/{token}/{path}", read) for path, read in reads.items()]
    refused = (IctalError, ValidationError, FileNotFoundError)
    return _guarded(Starlette(routes=routes, exception_handlers=dict.fromkeys(refused, refuse)), token)


def _guarded(app: ASGIApp, token: str) -> ASGIApp:
    """The token is in the path: a cookie would go to every other port of this host. A tunnel may change the port."""

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host, given = headers.get("host", ""), scope["path"].lstrip("/").partition("/")[0]
        allowed = (
            re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host)
            and headers.get("origin", f"http://{host}") == f"http://{host}"
            and hmac.compare_digest(given.encode(errors="replace"), token.encode())
        )
        handler = app
        if not allowed:
            handler = PlainTextResponse("Open the link that `ictal review` printed.", 403, HEADERS)
        elif "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_REQUEST_KB * 1024:
            limit = f"a request must state its length, which may be at most {MOST_REQUEST_KB} KB"
            handler = JSONResponse({"error": limit}, 413, HEADERS)
        await handler(scope, receive, send)

    return guard


@contextlib.contextmanager
def serving(session: Session, pages: Pages, port: int) -> Iterator[tuple[str, threading.Thread]]:
    """Yields the link and the server's thread. With a thread, the caller keeps its signal handlers and event loop."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise IctalError(f"port {port} cannot be used ({error}); give another, or leave it out") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    token = secrets.token_urlsafe(24)
    quiet = uvicorn.Config(
        _app(session, pages, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        http="h11",  # it limits the size of the headers
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(quiet)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/", thread
        finally:
            server.should_exit = True
            thread.join(10)
