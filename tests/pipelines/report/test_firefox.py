"""Storage, keys and printing, in which Firefox has ways of its own."""

import base64
import os
import shutil
import socket
from pathlib import Path

import pytest
from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from benchmarks.browser import READY
from tests.pipelines.report.reviewing import assert_is_second_finding_alone, stored_by_last_release
from transforms import results

# With no name to look up and no way out but a closed port, it cannot reach past loopback.
OFFLINE = {
    "network.dns.disabled": True,
    "network.proxy.type": 1,
    "network.proxy.socks": "127.0.0.1",
    "network.proxy.socks_port": 1,
    "network.proxy.failover_direct": False,
    "network.proxy.allow_bypass": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (binary := shutil.which("firefox-esr") or shutil.which("firefox")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Firefox is not on PATH")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = tmp_path_factory.mktemp("firefox")
    browser = Marionette(
        bin=binary, port=port, headless=True, prefs=OFFLINE, gecko_log=str(folder / "log")
    )
    try:
        browser.start_session()
        yield browser
    finally:
        browser.cleanup()


def run(firefox, script):
    return firefox.execute_script(script, sandbox=None)


def press(firefox, *keys):
    """Each of `keys` is one key, or several that are held together."""
    for together in ["", *keys]:
        actions = firefox.actions.sequence("key", "keyboard")
        for key in together:
            actions.key_down(key)
        for key in together:
            actions.key_up(key)
        actions.perform()
        Wait(firefox, 30).until(lambda _: firefox.find_elements(By.CSS_SELECTOR, READY))


def texts(firefox, selector):
    press(firefox)
    return run(
        firefox, f"return [...document.querySelectorAll('{selector}')].map(e => e.textContent)"
    )


def test_marks_and_filters_are_kept_and_one_finding_is_printed(firefox, index, archive):
    (low,) = (r for r in results.read_results(archive.output).to_pylist() if r["score"] == 0.55)
    firefox.navigate(url := Path(index).as_uri())
    run(firefox, stored_by_last_release(low, "dismissed"))
    firefox.refresh()
    assert texts(firefox, "#list .mark") == ["unmarked", "unmarked", "dismissed"]

    firefox.find_element(By.CSS_SELECTOR, "[name=mark] [value=unmarked]").click()
    run(firefox, "document.querySelector('[name=mark]').focus()")
    press(firefox, "c")
    assert texts(firefox, "#list .mark") == ["confirmed", "unmarked"]
    firefox.refresh()
    assert texts(firefox, "#list .name") == ["twice.png"]

    firefox.navigate("about:blank")
    firefox.navigate(url)
    assert texts(firefox, "#list .mark") == ["confirmed", "unmarked", "dismissed"]
    press(firefox, "n", f"{Keys.SHIFT}c", "t", *"Forged", Keys.ENTER)
    pdf = firefox._send_message("WebDriver:Print", {}, key="value")  # the driver has no method
    assert_is_second_finding_alone(base64.b64decode(pdf))


def test_a_served_page_saves_its_marks(firefox, archive):
    archive.flag("a.png")
    with archive.serving() as server:
        firefox.navigate(server.url)
        press(firefox, "d")
        Wait(firefox, 30).until(lambda _: texts(firefox, "#saving") == ["All saved"])
    assert [mark.verdict for mark in results.read_marks(archive.output)] == ["dismissed"]
