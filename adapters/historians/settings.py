"""The `[historian]` table, for each kind of source."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from adapters.settings import Context, Duration, RelativePath, Settings, context_of, nearest
from models.errors import InputError

if TYPE_CHECKING:
    from adapters.historians.source import Source

TagKind = Literal["analog", "analyser", "position", "flag"]
DateOrder = Literal["day_first", "month_first", "year_first"]

ENTRY_POINT_GROUP = "compressor_twin.historians"


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise InputError("give the name of an environment variable here, not the secret itself")
    return name


def _address(*schemes: str) -> AfterValidator:
    def check(url: str) -> str:
        if "@" in url or "?" in url:
            raise InputError(
                "the address must hold no user, password or query; "
                "use `username`, and `password_env` for the variable that holds the password"
            )
        parts = urlsplit(url)
        plain = url.isprintable() and " " not in url
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0 or not plain:
            raise InputError(f"{url!r} is not an address like {schemes[0]}://host:port")
        return url

    return AfterValidator(check)


Variable = Annotated[str, AfterValidator(_variable)]


class HistorianSettings(Settings):
    """What every kind shares: how tags with their own time stamps are put on common rows."""

    kind: str
    alignment: Literal["auto", "shared", "on_change"] = "auto"
    step: Duration | None = None
    max_age: dict[TagKind, Duration] = Field(default_factory=dict)
    states: dict[str, float] = Field(default_factory=dict)
    bad_values: tuple[float, ...] = ()

    @field_validator("max_age", mode="before")
    @classmethod
    def _one_age_for_all(cls, value: object) -> object:
        return value if isinstance(value, dict) else dict.fromkeys(get_args(TagKind), value)

    def connect(self, timezone: str) -> "Source":
        """The source that these settings describe. Each kind overrides this."""
        raise InputError(f"the historian kind {self.kind!r} has no connector")


class RemoteSettings(HistorianSettings):
    """What servers share. Their history is pulled in chunks, with retries, and cached."""

    timeout: Duration = timedelta(seconds=60)
    retries: int = Field(3, ge=0, le=10)
    chunk: Duration | None = None
    overlap: Duration = timedelta(days=1)
    cache: bool = True


class TableSettings(Settings):
    """How to read a table, where that cannot be told from the table itself."""

    time_column: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: Annotated[tuple[int | str, ...], Field(min_length=1)] | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None


class FileSettings(HistorianSettings, TableSettings):
    kind: Literal["file"] = "file"
    path: RelativePath
    sheet: str | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@^|~]$")] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
            return codecs.lookup(name).name
        except LookupError:
            raise InputError(f"{name!r} is not an encoding; write one like cp1251") from None

    def connect(self, timezone: str) -> "Source":
        from adapters.historians.file import FileSource

        return FileSource(self, timezone)


class SqlSettings(RemoteSettings, TableSettings):
    kind: Literal["sql"] = "sql"
    url: str | None = None
    url_env: Variable | None = None
    password_env: Variable | None = None
    ca_file: RelativePath | None = None
    table: str | None = None
    query: str | None = None

    @field_validator("url")
    @classmethod
    def _without_password(cls, url: str, info: ValidationInfo) -> str:
        if file := re.fullmatch(r"(sqlite(?:\+\w+)?:///)(.+)", url):
            return file[1] + (context_of(info).folder / Path(file[2])).absolute().as_posix()
        if re.search(r"://[^/@:]*:.*@|(password|pwd)(=|%3d)", url, re.I):
            raise InputError(
                "the address holds a password; put that in an environment variable, "
                "and name the variable in `password_env`"
            )
        return url

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for first, second in (("url", "url_env"), ("table", "query")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"give exactly one of `{first}` and `{second}`")
        return self

    def connect(self, timezone: str) -> "Source":
        with needs_extra("sql"):
            from adapters.historians.sql import SqlSource
        return SqlSource(self, timezone)


class LoginSettings(RemoteSettings):
    username: str | None = None
    password_env: Variable | None = None

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.username is None) != (self.password_env is None):
            raise InputError("give both `username` and `password_env`, or neither")
        return self


class WebSettings(LoginSettings):
    url: Annotated[str, _address("https", "http")]
    token_env: Variable | None = None
    ca_file: RelativePath | None = None
    page_size: int = Field(50_000, ge=2, le=150_000)

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.username and self.token_env:
            raise InputError("give `username` or `token_env`, not both")
        return self


class PiSettings(WebSettings):
    kind: Literal["pi"] = "pi"
    server: str
    kerberos: bool = False

    @model_validator(mode="after")
    def _kerberos_alone(self) -> Self:
        if self.kerberos and (self.username or self.token_env):
            raise InputError("`kerberos` uses your own login; drop `username` and `token_env`")
        return self

    def connect(self, timezone: str) -> "Source":
        with needs_extra("pi"):
            from adapters.historians.pi import PiSource
        return PiSource(self)


class InfluxSettings(WebSettings):
    kind: Literal["influxdb"] = "influxdb"
    database: str
    measurement: str | None = None
    retention_policy: str | None = None
    tag_key: str | None = None
    value_field: str = "value"
    quality_field: str | None = None
    good_quality: Annotated[tuple[int | str, ...], Field(min_length=1)] | None = None
    where: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _key_has_measurement(self) -> Self:
        if self.tag_key and not self.measurement:
            raise InputError("`tag_key` needs the `measurement` that has that key")
        return self

    def connect(self, timezone: str) -> "Source":
        with needs_extra("influxdb"):
            from adapters.historians.influxdb import InfluxSource
        return InfluxSource(self)


class OpcUaSettings(LoginSettings):
    kind: Literal["opcua"] = "opcua"
    url: Annotated[str, _address("opc.tcp")]
    namespace: int | str | None = None
    certificate: RelativePath | None = None
    private_key: RelativePath | None = None
    private_key_password_env: Variable | None = None
    server_certificate: RelativePath | None = None
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    certificate_login: bool = False

    @model_validator(mode="after")
    def _whole_security(self) -> Self:
        files = (self.certificate, self.private_key, self.server_certificate)
        if (any(files) or self.certificate_login) and not all(files):
            raise InputError(
                "a secure connection needs `certificate`, `private_key` and `server_certificate`"
            )
        return self

    def connect(self, timezone: str) -> "Source":
        with needs_extra("opcua"):
            from adapters.historians.opcua import OpcUaSource
        return OpcUaSource(self)


_KINDS: dict[str, type[HistorianSettings]] = {
    "file": FileSettings,
    "sql": SqlSettings,
    "pi": PiSettings,
    "opcua": OpcUaSettings,
    "influxdb": InfluxSettings,
}


def settings_class(kind: object) -> type[HistorianSettings]:
    """The settings of a built-in kind, or of one that an installed package adds."""
    if isinstance(kind, str) and kind in _KINDS:
        return _KINDS[kind]
    added = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if not isinstance(kind, str) or kind not in added:
        known = [*_KINDS, *added]
        raise InputError(
            f"kind = {kind!r} is not one of {', '.join(known)}; {nearest(str(kind), known)}"
        )
    try:
        loaded = added[kind].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the connector for kind = {kind!r} does not load: {error}") from None
    if not (isinstance(loaded, type) and issubclass(loaded, HistorianSettings)):
        raise InputError(f"the entry point of kind = {kind!r} is not a HistorianSettings class")
    return loaded


def parse_historian_settings(table: dict[str, Any], context: Context) -> HistorianSettings:
    """The `[historian]` table checked against its `kind`, which defaults to a file."""
    return settings_class(table.get("kind", "file")).model_validate(table, context=context)


@contextmanager
def needs_extra(extra: str | None) -> Iterator[None]:
    """Turns a failed import into the line that installs what it lacks."""
    try:
        yield
    except ImportError as error:
        package = f'"compressor-twin[{extra}]"' if extra else error.name
        raise InputError(
            f"this historian lacks a library ({error}); install it with: pip install {package}"
        ) from None
