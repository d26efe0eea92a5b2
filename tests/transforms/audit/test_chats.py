"""Each chat service gets what its documentation asks for. Servers on loopback hold the rules."""

import html
import json
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests import stores
from tests.stored_rows import run_row
from transforms.audit import Alerts, chats
from transforms.errors import UserError

MARKUP = "<!channel> @everyone <users/all> <@1> <at>a</at> ``` *a* [a](b) &lt;.png"


def units(text):
    return len(text.encode("utf-16-le")) // 2


def in_code_block(text):
    assert re.fullmatch("```\n.*\n```", text, re.DOTALL) and text.count("```") == 2
    return text.replace("\N{ZERO WIDTH SPACE}", "")


def slack(body):
    """Each of these takes a body, checks the service's rules, and gives the text that it shows."""
    assert body["mrkdwn"] is False and not body.get("link_names")
    assert not re.search("[<>]", body["text"]) and len(body["text"]) <= 40_000
    return html.unescape(body["text"])


def google_chat(body):
    assert body.keys() == {"text"} and len(json.dumps(body)) <= 32_000
    assert "<users/" not in body["text"] and units(body["text"]) <= 4096
    return in_code_block(body["text"])


def discord(body):
    assert units(body["content"]) <= 2000 and body["allowed_mentions"] == {"parse": []}
    return in_code_block(body["content"])


def teams(body):
    [attachment] = body["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    card = attachment["content"]
    assert (body["type"], card["type"]) == ("message", "AdaptiveCard")
    assert len(json.dumps(attachment)) <= 28_000 and "msteams" not in card  # it lists the mentions
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert {run["type"] for run in runs} == {"TextRun"}
    return "\n".join(run["text"] for run in runs)


RULES = {
    "hooks.slack.com": slack,
    "chat.googleapis.com": google_chat,
    "discord.com": discord,
    "webhook.office.com": teams,
    "logic.azure.com": teams,
    "api.powerplatform.com": teams,
}


def flagging(*names):
    suspects = [{"uri": name, "score": 0.9} for name in names]
    return run_row(scanned=9, flagged=len(names), most_suspect=suspects, empty_inputs=["/share"])


@pytest.mark.parametrize("domain", RULES)
def test_a_service_takes_the_post_and_shows_names_as_they_are(domain, monkeypatch):
    with stores.hook(rules=RULES[domain]) as server:
        with pytest.raises(UserError, match="HTTP 400"):  # the body for any other URL
            Alerts(notify=server.url).post(flagging(MARKUP), "/out")
        monkeypatch.setitem(chats.SERVICES, "127.0.0.1", chats.SERVICES[domain])
        Alerts(notify=server.url).post(flagging(MARKUP), "/out")
    assert f"0.90  {MARKUP}\n" in RULES[domain](server.posts[-1])


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.text("`<@&é😀\n a", max_size=4), st.integers(1, 999)), max_size=7))
@example([("😀", 999)] * 7)
def test_any_names_leave_the_counts_and_the_warning_within_each_limit(repeats):
    report = Alerts().describe(flagging(*(text * times for text, times in repeats)), "/out")
    for domain, shown in RULES.items():
        text = shown(chats.body_for(f"https://eu.{domain}/hook", report))
        assert "Scanned 9 images" in text and "give --allow-empty" in text


def test_what_else_a_url_decides():
    report = Alerts().describe(flagging(MARKUP), "/out")
    for host in ("discord.com.example", "notdiscord.com", "discord.com@example"):
        assert chats.body_for(f"https://{host}/api/webhooks/1/a", report) is report
    assert chats.body_for("https://a.logic.azure.com:443/workflows/1", report)["alert"] is True
    variables = chats.body_for("https://hooks.slack.com/triggers/1", report)
    assert variables["flagged"] == 1 and "most_suspect" not in variables
    as_slack = chats.body_for("https://Discord.com/api/webhooks/1/a/slack", report)
    assert not re.search("@everyone|<@1|<!channel", as_slack["text"])
