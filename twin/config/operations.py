"""The `[mlflow]`, `[schedule]` and `[notifications]` tables."""

import re
from datetime import time, timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr

from adapters.settings import Duration, RelativePath, Settings
from models.errors import InputError


def _time_of_day(value: object) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value.replace(microsecond=0)
    if match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", str(value).strip()):
        return time(int(match[1]), int(match[2]), int(match[3] or 0))
    raise InputError(f'{value!r} is not a time of day; write it like "02:00", on the 24-hour clock')


def _address(value: object) -> object:
    if isinstance(value, str) and not re.match(r"[\w+]+://|\$\{\w+\}|databricks$", value):
        raise InputError(
            "the value is not a URL; write scheme://..., or ${NAME} for an environment variable"
        )
    return value


Address = Annotated[SecretStr, BeforeValidator(_address)]
"""A URL that may hold a password. ``${NAME}`` in it is read from the environment when used."""


class MlflowSettings(Settings):
    """Where versions are logged. With no `tracking_uri`, MLflow runs on SQLite in the store."""

    tracking_uri: Address | None = None
    timeout: Duration = timedelta(seconds=20)
    figures: bool = True


class ScheduleSettings(Settings):
    """When the night's run starts, in the configuration's time zone, and how it recovers."""

    at: Annotated[time, BeforeValidator(_time_of_day)] = time(2)
    retry_every: Duration = timedelta(minutes=30)
    catch_up_nights: Annotated[int, Field(ge=1, le=3660, strict=True)] = 60


class NotificationSettings(Settings):
    """Where alerts go besides the store's log: any of Apprise's URLs."""

    urls: tuple[Address, ...] = ()
    minimum_severity: Literal["warning", "critical"] = "warning"
    metrics_file: RelativePath | None = None
