"""An HTTP client that holds every answer of the API to its OpenAPI document."""

import json
import re
from collections import namedtuple

import jsonschema
import treq

from ipage.web.api.openapi import document
from tests.peers import PASSWORD

Reply = namedtuple("Reply", "status body headers")


class Api:
    def __init__(self, world, name="ops", password=PASSWORD, **headers):
        self.url = f"http://127.0.0.1:{world.ports['http']}"
        self._auth = name and (name, password)
        self._headers = headers

    async def raw(self, method, path, body=None, headers=None):
        response = await treq.request(
            method,
            self.url + path,
            data=body,
            auth=self._auth,
            headers={**self._headers, **(headers or {})},
            persistent=False,
            allow_redirects=False,
        )
        return Reply(response.code, await response.content(), response.headers)

    async def call(self, method, path, body=None, headers=None):
        if not isinstance(body, bytes | None):
            body = json.dumps(body).encode()
        reply = await self.raw(method, f"/api/v1/{path}", body, headers)
        reply = reply._replace(body=json.loads(reply.body) if reply.body else None)
        _check(method, path, reply)
        return reply

    async def ok(self, method, path, body=None, headers=None):
        reply = await self.call(method, path, body, headers)
        assert reply.status < 300, reply.body
        return reply.body

    async def refused(self, status, method, path, body=None, headers=None):
        reply = await self.call(method, path, body, headers)
        assert reply.status == status, reply.body
        return reply.body["cause"]

    async def send(self, to="site:1", text="hello", **details):
        taken = await self.ok("POST", "messages", {"to": to, "text": text, **details})
        return taken["messages"][0]["id"]


def _check(method, path, reply):
    path = re.sub(r"/\d+", "/{id}", path.partition("?")[0])
    path = re.sub(r"^alarms/.+/resolve$", "alarms/{key}/resolve", path)
    path = re.sub(r"^heartbeats/[^/]+", "heartbeats/{name}", path)
    responses = document()["paths"][f"/api/v1/{path}"][method.lower()]["responses"]
    described = responses["default" if reply.status >= 400 else str(reply.status)]
    if reply.body is not None or "content" in described:
        schema = described["content"]["application/json"]["schema"]
        whole = {**schema, "components": document()["components"]}
        jsonschema.Draft202012Validator(whole).validate(reply.body)
