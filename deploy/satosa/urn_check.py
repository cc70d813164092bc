"""A SATOSA response micro-service that has urn-resolver check a login's attributes.

It needs only the standard library. Its log holds attribute names and verdicts, never values.
"""

import json
import logging
import re
from collections import Counter
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from satosa.exception import SATOSAAuthenticationError, SATOSAConfigurationError
from satosa.micro_services.base import ResponseMicroService

logger = logging.getLogger("satosa.micro_services.urn_check")

_DEFAULTS: dict[str, Any] = {
    "url": "http://127.0.0.1:8080",
    "mode": "report",
    "when_down": "pass",
    "timeout": 1.5,
    "attributes": {},
}
_CHOICES = {"mode": ("report", "filter"), "when_down": ("pass", "refuse")}
_STANDARD = re.compile(
    r"(urn:[\w.:]+:attribute-def:)?((edu_?person_?)?entitlement"
    r"|schac_?(home_?organization_?type|personal_?(position|unique_?(code|id))"
    r"|user_?status|project_?specific_?role))(e?s)?"
    r"|urn:oid:1\.3\.6\.1\.4\.1\.(5923\.1\.1\.1\.7|25178\.1\.2\.(1[03459]|21))",
    re.IGNORECASE,
)
"""The attributes that can hold names. No other is sent, unless it is in `attributes`."""
_REJECTIONS = (HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
"""The statuses with which a working resolver rejects a request. They are not an outage."""


class _RejectedError(Exception):
    """The resolver is up, and will not check this login's attributes."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


class UrnCheck(ResponseMicroService):  # type: ignore[misc]  # SATOSA has no types.
    """Checks each response's attributes; `urn_check.yaml` has the settings."""

    def __init__(self, config: dict[str, Any] | None, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._settings = settings = {**_DEFAULTS, **(config or {})}
        for key, value in settings.items():
            if key not in _DEFAULTS:
                raise SATOSAConfigurationError(f"{self.name}: unknown key {key}")
            if key in _CHOICES and value not in _CHOICES[key]:
                choices = " or ".join(_CHOICES[key])
                raise SATOSAConfigurationError(f"{self.name}: {key} must be {choices}")
        if not str(settings["url"]).startswith(("http://", "https://")):
            raise SATOSAConfigurationError(f"{self.name}: url must start with http:// or https://")
        mapped = (arguments.get("internal_attributes") or {}).get("attributes", {})
        self._names = _standard_names(mapped) | settings["attributes"]
        self._opener = build_opener(ProxyHandler({}))

    def process(self, context: Any, data: Any) -> Any:
        """Report or apply what the policy changes, then pass the response on."""
        filtering = self._settings["mode"] == "filter"
        try:
            changes = self._check(data.attributes, data.auth_info.issuer)
        except _RejectedError as rejection:
            logger.warning(
                "urn-resolver rejected the request with HTTP status %d: %s all checked attributes",
                rejection.status,
                "withheld" if filtering else "would withhold",
            )
            if filtering:
                for name in list(filter(self._is_checked, data.attributes)):
                    del data.attributes[name]
        except (OSError, HTTPException, ValueError, LookupError, TypeError) as error:
            logger.warning("urn-resolver gave no answer: %s", type(error).__name__)
            if filtering and self._settings["when_down"] == "refuse":
                message = "The attributes could not be checked."
                raise SATOSAAuthenticationError(context.state, message) from None
        else:
            if filtering:
                data.attributes.update(changes)
        return super().process(context, data)

    def _is_checked(self, name: str) -> bool:
        """Whether an internal attribute can hold names."""
        return name in self._names or _STANDARD.fullmatch(name) is not None

    def _check(self, attributes: dict[str, Any], issuer: str | None) -> dict[str, list[Any]]:
        """The new values of the attributes that the policy changes."""
        lists = {
            name: [values] if isinstance(values, str) else values
            for name, values in attributes.items()
            if isinstance(values, list | str) and self._is_checked(name)
        }
        changes = {}
        while lists:
            # Internal names that share a standard name each need a request of their own.
            turn = {self._names.get(name, name): name for name in lists}
            sent = {known: list(filter(_sendable, lists[name])) for known, name in turn.items()}
            reply = self._post({"attributes": sent, "issuer": issuer})
            logger.debug("urn-resolver answered, id=%s", reply.get("id"))
            for known, name in turn.items():
                values = lists.pop(name)
                kept = list(reply["attributes"][known])
                if kept != sent[known]:
                    changes[name] = kept + [value for value in values if not _sendable(value)]
                    self._log_change(name, known, reply)
        return changes

    def _log_change(self, name: str, sent_as: str, reply: dict[str, Any]) -> None:
        """Log an attribute's name, with a count of each verdict if the reply has any."""
        records = reply.get("results", {}).get(sent_as, [])
        verdicts = dict(Counter(record["status"] for record in records))
        done = "changed" if self._settings["mode"] == "filter" else "would change"
        logger.warning("urn-resolver %s %r: %s, id=%s", done, name, verdicts, reply.get("id"))

    def _post(self, login: dict[str, Any]) -> Any:
        body = json.dumps(login, ensure_ascii=False).encode(errors="replace")
        url = f"{self._settings['url'].rstrip('/')}/check"
        request = Request(url, body, {"Content-Type": "application/json"})
        try:
            with self._opener.open(request, timeout=self._settings["timeout"]) as response:
                return json.load(response)
        except HTTPError as error:
            error.close()
            if error.code in _REJECTIONS:
                raise _RejectedError(error.code) from None
            raise


def _sendable(value: object) -> bool:
    return isinstance(value, str)


def _standard_names(mapped: dict[str, dict[str, list[str]]]) -> dict[str, str]:
    """From `internal_attributes.yaml`, a name that the resolver knows for each internal one."""
    names = {}
    for internal, profiles in mapped.items():
        aliases = (alias for listed in profiles.values() for alias in listed)
        if standard := next(filter(_STANDARD.fullmatch, aliases), None):
            names[internal] = standard
    return names
