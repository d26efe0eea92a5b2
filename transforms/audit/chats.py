"""A run's summary as each chat service takes it. File names stay text, and mention nobody."""

import html
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

Body = dict[str, Any]

_LINE_CHARACTERS = 300
_BREAK = "\N{ZERO WIDTH SPACE}"  # ends markup for which a service has no escape
_SUPPRESS_EMBEDS = 4  # Discord's flag against previews of links


def body_for(url: str, report: Body) -> Body:
    """What to post to `url`: a chat message of `report["text"]`, or else the whole `report`."""
    host = f".{urlsplit(url).hostname}".rstrip(".")
    for domain, message in SERVICES.items():
        if host.endswith(f".{domain}"):
            return message(report, urlsplit(url).path)
    return report


def _slack(report: Body, path: str) -> Body:
    text = html.escape(_shortened(report["text"], 4000), quote=False)
    if path.startswith(("/triggers/", "/workflows/")):  # its variables cannot be nested
        return {k: v for k, v in report.items() if not isinstance(v, list)} | {"text": text}
    return {"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False}


def _google_chat(report: Body, path: str) -> Body:
    """It refuses any field that it does not know, and reads <users/all> as a mention."""
    return {"text": _code_block(report["text"].replace("<", f"<{_BREAK}"), 4096)}


def _discord(report: Body, path: str) -> Body:
    if path.rstrip("/").endswith("/slack"):  # this form takes no `allowed_mentions`
        inert = report["text"].replace("@", f"@{_BREAK}").replace("<", f"<{_BREAK}")
        return {"text": _code_block(inert, 2000)}
    content = _code_block(report["text"], 2000)
    return {"content": content, "allowed_mentions": {"parse": []}, "flags": _SUPPRESS_EMBEDS}


def _teams(report: Body, path: str) -> Body:
    """An Adaptive Card. Unlike a TextBlock, a TextRun is not read as Markdown."""
    lines = [
        {"type": "RichTextBlock", "spacing": "None", "inlines": [{"type": "TextRun", "text": line}]}
        for line in _shortened(report["text"], 2000).split("\n")
    ]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": lines,
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment | {"contentUrl": None}]}


def _power_automate(report: Body, path: str) -> Body:
    """A workflow of Teams posts the card. One that the user wrote may read the other fields."""
    return report | {"text": _shortened(report["text"], 2000)} | _teams(report, path)


def _code_block(text: str, limit: int) -> str:
    text = text.replace("`", f"`{_BREAK}")
    return f"```\n{_shortened(text, limit - 8)}\n```"


def _shortened(text: str, limit: int) -> str:
    """The text in at most `limit` UTF-16 units. Long lines lose their middle, and then so does it.

    Its ends say the most: the counts come first, and the warnings last.
    """
    text = "\n".join(_cut(line, _LINE_CHARACTERS) for line in text.split("\n"))
    while (excess := len(text.encode("utf-16-le")) // 2 - limit) > 0:
        text = _cut(text, len(text) - (excess + 1) // 2)
    return text


def _cut(text: str, length: int) -> str:
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


SERVICES: dict[str, Callable[[Body, str], Body]] = {  # by domain
    "hooks.slack.com": _slack,
    "hooks.slack-gov.com": _slack,
    "chat.googleapis.com": _google_chat,
    "discord.com": _discord,
    "discordapp.com": _discord,
    "webhook.office.com": _teams,
    "webhook.office365.us": _teams,
    "outlook.office.com": _teams,
    "logic.azure.com": _power_automate,
    "logic.azure.us": _power_automate,
    "api.powerplatform.com": _power_automate,
}
