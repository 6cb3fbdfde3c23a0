"""Messages to people, through Apprise. A destination's URL is a secret and is never shown."""

import hashlib
from dataclasses import dataclass, field
from typing import Literal

from models.errors import InputError

Tone = Literal["info", "success", "warning", "failure"]


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Tone


@dataclass(frozen=True)
class Destination:
    """One of Apprise's URLs. `label` says which, in words that are safe to print."""

    label: str
    url: str = field(repr=False)

    @classmethod
    def checked(cls, key: str, url: str) -> "Destination":
        """The destination that the configuration gives under `key`, if Apprise understands it."""
        import apprise

        if not (service := apprise.Apprise.instantiate(url)):
            raise InputError(
                f"{key} is not a URL that Apprise understands; write it like "
                "mailtos://user:password@example.com?to=someone@example.com or json://host/path"
            )
        return cls(f"{key} ({service.service_name})", url)

    @property
    def identity(self) -> str:
        """What the store keeps in place of the URL."""
        return hashlib.sha256(self.url.encode()).hexdigest()[:8]

    def send(self, message: Message) -> bool:
        """Whether the service took the message. Its text is never read as markup."""
        import apprise

        asset = apprise.AppriseAsset(
            async_mode=False,
            app_id="compressor-twin",
            app_desc="Compressor twin",
            image_url_mask="",
            image_url_logo="",
        )
        return bool(
            apprise.Apprise(self.url, asset=asset).notify(
                body=message.body,
                title=message.title,
                notify_type=apprise.NotifyType(message.tone),
                body_format=apprise.NotifyFormat.TEXT,
            )
        )
