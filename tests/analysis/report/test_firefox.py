"""The report in Firefox, opened from a file, as test_player.py does more fully in Chromium."""

import shutil
import socket

import pytest
from browser import report_of
from timing_only import northbound, simulate, southbound

from analysis.figures.style import ship_colour
from analysis.measures import critical_moment

COLOURS = """const map = document.getElementById("map");
const { data } = map.getContext("2d").getImageData(0, 0, map.width, map.height);
return [...new Set(new Uint32Array(data.buffer))];"""


@pytest.fixture
def firefox(tmp_path):
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    if path is None:
        pytest.skip("no firefox on PATH")
    marionette = pytest.importorskip("marionette_driver.marionette")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    log = str(tmp_path / "firefox.log")
    browser = marionette.Marionette(port=port, bin=path, headless=True, gecko_log=log)
    try:
        browser.start_session()
        yield browser
    finally:
        browser.cleanup()


def test_the_player_draws_and_answers(firefox, tmp_path):
    from marionette_driver import Wait
    from marionette_driver.keys import Keys

    def element(selector):
        return firefox.find_element("css selector", selector)

    outage = {"source": 2, "target": 1, "start": 15}
    ships = [northbound(0, phase=1.23412), southbound(424, 3)]
    run = simulate(ships, protocol="sync", channel={"outages": [outage]})
    firefox.navigate(report_of(run, tmp_path / "run").as_uri())
    # The notice goes only when the data are unpacked and every view has drawn without an error.
    Wait(firefox, timeout=60).until(lambda _: not element("#status").is_displayed())
    assert float(element("#clock").get_property("value")) == critical_moment(run)[0]
    assert element("#knowledge tbody").text.split()[:3] == ["ship", "2", "2"]
    assert "3, lost" in element("#knowledge tbody").text

    element("#clock").click()
    element("#clock").send_keys(Keys.END, Keys.BACK_SPACE * 4, "11.234", Keys.ENTER)
    assert element("#clock").get_property("value") == "11.234"
    assert element("#doing").text.startswith("Update 2 read its inputs at 11.234 s")
    element("#previous").click()
    assert element("#doing").text.startswith("Update 1 read its inputs at 1.234 s")
    element("#map-all").click()
    drawn = {colour.to_bytes(4, "little").hex() for colour in firefox.execute_script(COLOURS)}
    assert {f"{ship_colour(ship)[1:].lower()}ff" for ship in (1, 2)} <= drawn
