"""The web server: the Dash app, and the files of each result."""

import io
import ipaddress
import logging
import socket
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from dash import Dash
from flask import Flask, Response, abort, request, send_file
from werkzeug.serving import BaseWSGIServer, make_server

from ebusloop.report.shell import style_and_scripts
from ebusloop.results.folder import MANIFEST, check_folder, read_manifest
from ebusloop.results.result import SCENARIO_FILE
from ebusloop.workshop.callbacks import Workshop
from ebusloop.workshop.jobs import Jobs
from ebusloop.workshop.layout import layout
from ebusloop.workshop.shelf import Shelf
from ebusloop.workshop.sources import UPLOAD_BYTES, Source, Sources
from ebusloop.workshop.tasks import Options, Tasks
from scenarios.errors import InputError

_INDEX = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="data:,"><!--report-->{%css%}</head>
<body>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""
_POLICY = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
_REQUEST_BYTES = UPLOAD_BYTES * 4 // 3 + 2**20  # Uploads travel as base64.


class _App(Dash):
    def interpolate_index(self, *parts: str, **named: str) -> str:
        index: str = super().interpolate_index(*parts, **named)  # type: ignore[no-untyped-call]
        return index.replace("<!--report-->", style_and_scripts(), 1)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@contextmanager
def workshop_server(
    folder: Path, given: Source | None, options: Options, host: str, port: int
) -> Iterator[BaseWSGIServer]:
    """A server that is listening, and whose worker is already at the first network's starting plan."""
    check_folder(folder / "runs")
    sources, shelf = Sources(folder / "uploads", given), Shelf(folder / "runs")
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    with _listening(host, port) as listener, closing(Jobs()) as jobs:
        workshop = Workshop(sources, shelf, Tasks(shelf, options), jobs)
        jobs.warm_up(workshop.tasks.start(next(iter(sources.by_id.values()))))
        with make_server(host, port, _web_app(workshop, host), threaded=True, fd=listener.fileno()) as server:
            yield server


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"Cannot serve on {host}, port {port}: {cause}. Choose another --port or --host.") from None


def _web_app(workshop: Workshop, host: str) -> Flask:
    server = Flask(__name__, static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = _REQUEST_BYTES

    @server.before_request
    def only_by_its_own_name() -> None:
        # A web page could otherwise reach this server by pointing its own name at 127.0.0.1.
        if is_loopback(host) and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            abort(403)

    @server.after_request
    def nothing_from_elsewhere(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = _POLICY
        return response

    @server.get("/runs/<run_id>/<name>")
    def download(run_id: str, name: str) -> Response:
        if workshop.shelf.find(run_id) is None or name not in ("report.html", "scenario.toml", "results.zip"):
            abort(404)
        folder = workshop.shelf.folder(run_id)
        if name == "results.zip":
            return send_file(_zipped(folder), download_name=name)
        path = folder / (SCENARIO_FILE if name == "scenario.toml" else name)
        return send_file(path, download_name=name) if path.is_file() else abort(404)

    app = _App(
        __name__,
        server=False,
        assets_folder=str(Path(__file__).with_name("assets")),
        index_string=_INDEX,
        title="ebusloop workshop",
        update_title=None,
        add_log_handler=False,
    )
    app.layout = layout(workshop.tasks.options.days)
    workshop.connect(app)
    app.init_app(server)
    return server


def _zipped(folder: Path) -> io.BytesIO:
    manifest, packed = read_manifest(folder), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in (*manifest.files, MANIFEST) if manifest else ():
            archive.write(folder / name, name)
    packed.seek(0)
    return packed
