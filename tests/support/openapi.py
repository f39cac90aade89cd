"""The OpenAPI file, and a client that holds every request and reply against it."""

import json
from importlib.resources import files
from urllib.parse import urlencode

from jsonschema import Draft202012Validator

SPEC = json.loads((files("stimulus_app") / "static" / "openapi.json").read_text("utf-8"))
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in SPEC["paths"].items()
    for method, operation in item.items()
    if method != "parameters"
}
PROMISED = {key: each for key, each in OPERATIONS.items() if not each.get("x-internal")}


def resolved(part):
    if "$ref" not in part:
        return part
    _, _, kind, name = part["$ref"].split("/")
    return SPEC["components"][kind][name]


def validate(value, schema):
    Draft202012Validator({**schema, "components": SPEC["components"]}).validate(value)


class CheckedClient:
    """Notes in `succeeded` the operations that have answered without an error."""

    def __init__(self, server):
        self.server, self.succeeded = server, set()

    def __call__(self, route, body=None, *, query=None, status=200, token=True, key=None, **values):
        """`route` is "METHOD /path/{as_described}", and `values` fill in its braces."""
        method, path = route.split()
        operation = PROMISED[method, path]
        if status < 400:
            self._check_request(operation, body, query or {})
            self.succeeded.add((method, path))
        address = f"{path.format(**values)}?{urlencode(query or {})}"
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        reply = self.server.request(method, address, body, token=token, headers=headers)
        assert reply.status == status, reply.text
        content = resolved(operation["responses"][str(status)]).get("content")
        if content is None:
            return reply
        described = content[reply.headers.get_content_type()]
        if reply.headers.get_content_type() != "application/json":
            return reply
        validate(reply.json(), described["schema"])
        return reply.json()

    def _check_request(self, operation, body, query):
        parameters = {each["name"]: each for each in map(resolved, operation.get("parameters", []))}
        for name, value in query.items():
            validate(value, parameters[name]["schema"])
        if body is not None:
            validate(body, operation["requestBody"]["content"]["application/json"]["schema"])
