"""The Flask app: its routes, its guards and how it answers errors."""

import importlib
import pkgutil
from typing import Any

import msgspec
from flask import Flask, jsonify, render_template
from flask.json.provider import JSONProvider
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import BadRequest, HTTPException
from werkzeug.middleware.proxy_fix import ProxyFix

from logger.refusal import RefusalError
from logger.store.database import StoreError
from logger.wire import limits, text
from stimulus_app import access, intake, routes, sockets
from stimulus_app.services import Services
from stimulus_app.settings import Settings


class _StrictJson(JSONProvider):
    """Writes NaN and infinity as null, and reads within the wire's limits."""

    def dumps(self, obj: Any, **kwargs: Any) -> str:
        return msgspec.json.encode(obj, enc_hook=lambda array: array.tolist()).decode()

    def loads(self, s: str | bytes, **kwargs: Any) -> Any:
        try:
            return text.loads(s.encode() if isinstance(s, str) else s)
        except RefusalError as error:
            raise BadRequest(str(error)) from None


def create_app(settings: Settings) -> Flask:
    """An app with its background loops running. gevent must have patched the process."""
    app = Flask(__package__)
    app.json = _StrictJson(app)
    app.config.update(
        MAX_CONTENT_LENGTH=limits.BODY_BYTES, SOCK_SERVER_OPTIONS=sockets.SOCKET_OPTIONS
    )
    app.before_request(access.guard)
    app.before_request(sockets.decline_compression)
    app.after_request(access.add_headers)
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(StoreError, _store_error)

    modules = [
        importlib.import_module(f"{routes.__name__}.{module.name}")
        for module in pkgutil.iter_modules(routes.__path__)
    ]
    for module in modules:
        app.register_blueprint(module.blueprint)
    services = app.extensions["flickerlab"] = Services(settings)
    served = intake.shortcut(services, app.wsgi_app)
    if settings.proxies:
        served = ProxyFix(served, x_for=settings.proxies, x_proto=1, x_host=1)
    app.wsgi_app = served  # type: ignore[method-assign, assignment]
    services.start()
    for module in modules:
        if hasattr(module, "start"):
            module.start(services)
    return app


def _http_error(error: HTTPException) -> ResponseReturnValue:
    status = error.code or 500
    headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    if status == 401:
        headers.append(("WWW-Authenticate", "Bearer"))
    return _error(status, error.description or error.name), status, headers


def _store_error(error: StoreError) -> ResponseReturnValue:
    # Only the researcher is told where the store is.
    sentence = str(error) if access.signed_in() else "The store is unavailable: try again shortly."
    return _error(503, sentence), 503, {"Retry-After": "1"}


def _error(status: int, sentence: str) -> Any:
    if access.is_page():
        return render_template("error.html", status=status, message=sentence)
    return jsonify(error=sentence)
