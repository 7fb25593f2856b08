"""The server's settings, from `CALIBRANT_*` variables, checked at start."""

import ipaddress
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pydantic import field_validator, model_validator

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.limits import MAX_UPLOAD_BYTES
from calibrant.core.settings import Names, Settings, setting

PREFIX = "CALIBRANT_"
MEGABYTE = 1_000_000
_LARGEST_UPLOAD = round(MAX_UPLOAD_BYTES / MEGABYTE)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Config(Settings):
    """Each field is the variable `CALIBRANT_<FIELD>`."""

    host: str = setting("127.0.0.1", "Host", "The address to listen on.")
    port: int = setting(8050, "Port", "The port to listen on.", ge=0, le=65535)
    url_prefix: str = setting("/", "URL prefix", "The path under which a reverse proxy serves it.")
    allowed_hosts: Names = setting((), "Host names", "Names by which it may be reached, besides localhost.")
    password: str = setting("", "Password", "Turns on the login page.")
    api_token: str = setting("", "API token", "With which a script or a LIMS logs in.")
    user_header: str = setting("", "User header", "The header in which a trusted proxy names the user.")
    trusted_proxies: Names = setting((), "Trusted proxies", "Addresses or networks of the reverse proxies.")
    open_access: bool = setting(False, "Open access", "Serve other machines with no login.")
    https: bool = setting(False, "HTTPS", "Browsers reach it by HTTPS, so cookies travel by HTTPS only.")
    data_dir: Path = setting(Path("~/.calibrant"), "Data folder", "Holds the cache and the uploads.")
    examples_dir: Path | None = setting(None, "Examples folder", "Adds a lab's own data sets.")
    redis_url: str = setting("", "Redis", "Moves the cache to Redis and study chunks to Celery workers.")
    web_workers: int = setting(2, "Web workers", "Processes that gunicorn starts.", ge=1, le=64)
    study_workers: int = setting(
        min(os.cpu_count() or 1, 4), "Study workers", "Processes that run study chunks.", ge=1, le=256
    )
    cache_mb: float = setting(500, "Cache size", "The disk cache is pruned to this.", gt=0)
    work_mb: float = setting(2000, "Working space", "The disk space for jobs under way.", gt=0)
    upload_mb: float = setting(
        _LARGEST_UPLOAD, "Upload size", "The largest upload.", gt=0, le=_LARGEST_UPLOAD
    )
    storage_mb: float = setting(5000, "Upload storage", "All uploads together.", gt=0)
    library_mb: float = setting(5000, "Library size", "All saved calibrations together.", gt=0)
    upload_days: float = setting(30, "Upload lifetime", "Days until an upload expires.", gt=0, le=36500)
    study_chunks: int = setting(5000, "Study size", "The most chunks in one study.", ge=1)
    studies_per_visitor: int = setting(3, "Studies a visitor", "The most that one may await at once.", ge=1)
    studies_queued: int = setting(100, "Studies in all", "The most that may be under way at once.", ge=1)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ, **overrides: object) -> "Config":
        """An empty variable counts as unset, and so does an override of None."""
        texts = {
            name.removeprefix(PREFIX).lower(): text
            for name, text in environment.items()
            if name.startswith(PREFIX) and text
        }
        try:
            return cls.parse({**texts, **{k: str(v) for k, v in overrides.items() if v is not None}})
        except SettingsError as error:
            lines = (f"{PREFIX}{name.upper()}: {text}" for name, text in error.problems.items())
            raise InputError(" ".join(lines)) from None

    @property
    def folder(self) -> Path:
        return self.data_dir.expanduser().resolve()

    @property
    def serves_others(self) -> bool:
        return bool(self.password or self.user_header or self.open_access)

    @field_validator("url_prefix")
    @classmethod
    def _slashes(cls, prefix: str) -> str:
        if not re.fullmatch(r"[\w/~-]*", prefix, re.ASCII):
            raise ValueError("must be a plain path, such as /calibrant/")
        return "/" + "".join(f"{part}/" for part in prefix.split("/") if part)

    @field_validator("trusted_proxies")
    @classmethod
    def _networks(cls, proxies: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(str(ipaddress.ip_network(proxy, strict=False)) for proxy in proxies)

    @model_validator(mode="after")
    def _safe(self) -> Self:
        needs_guard = (
            f"other machines could reach it with no login. Set {PREFIX}PASSWORD or {PREFIX}USER_HEADER, "
            f"or accept that with {PREFIX}OPEN_ACCESS=true."
        )
        rules = [
            ("host", not is_loopback(self.host) and not self.serves_others, f"On {self.host}, {needs_guard}"),
            (
                "allowed_hosts",
                self.allowed_hosts and not self.serves_others,
                f"By these names, {needs_guard}",
            ),
            ("password", 0 < len(self.password) < 8, "Must have at least 8 characters."),
            (
                "api_token",
                not re.fullmatch(r"|[\w.~+/-]{16,}=*", self.api_token, re.ASCII),
                "Must be at least 16 letters, digits or any of . _ ~ + / -",
            ),
            ("user_header", self.user_header and self.password, "Choose either this or a password."),
            ("user_header", self.user_header and not self.trusted_proxies, f"Needs {PREFIX}TRUSTED_PROXIES."),
            ("examples_dir", self.examples_dir and not self.examples_dir.is_dir(), "No such folder."),
            ("redis_url", not re.match(r"$|rediss?://", self.redis_url), "Must start with redis://."),
        ]
        if problems := {name: text for name, broken, text in rules if broken}:
            raise SettingsError(problems)
        return self
