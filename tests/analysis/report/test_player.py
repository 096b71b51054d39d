"""The report's player, in a real browser."""

import json
from random import Random

import numpy as np
import pytest
from browser import (
    cells,
    chromium,
    point_at,
    report_of,
    slide,
    tip_on_timeline,
    visit,
    write_report,
)
from command import ccas
from examples import EXAMPLES, example
from lagged import lagged_quadratic
from matplotlib.figure import Figure
from mixes import DURATION, mix, seeds
from timing_only import northbound, simulate, southbound

import testbed
from analysis.figures.style import ship_colour
from analysis.measures import critical_moment
from analysis.report import excerpt as excerpts
from analysis.report import pages
from analysis.report.excerpt import excerpt
from analysis.report.player import payload

__all__ = ["chromium", "visit"]

PIXEL = """([north, east]) => {
  const [x, y] = player.map.project({ north, east });
  return [...player.map.pen.getImageData(x, y, 1, 1).data];
}"""
HELD = "player.known.others.map((held) => held.points.map((p) => [p.time, p.north, p.east]))"


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    settings = {"duration": 320, "channel.loss": 0.3, "channel.delay": 4}
    run = testbed.simulate(testbed.load("crossing-4", settings))
    return run, report_of(run, tmp_path_factory.mktemp("report") / "run")


def place(run, ship, time):
    track = run.tracks[run.tracks["ship"] == ship]
    return [float(np.interp(time, track["time"], track[axis])) for axis in ("north", "east")]


def shows_hull(page, ship, where):
    return page.evaluate(PIXEL, where) == [*bytes.fromhex(ship_colour(ship)[1:]), 255]


def picture(page, canvas):
    return page.eval_on_selector(canvas, "canvas => canvas.toDataURL()")


def now(page):
    return float(page.input_value("#clock"))


def test_the_slider_moves_the_ships_and_the_timing_diagram(crossing, visit):
    run, path = crossing
    page, diagrams = visit(path), set()
    for before, time in ((0, 40), (40, 100.5), (100.5, 170)):
        slide(page, time)
        for ship in run.setup.ships:
            assert shows_hull(page, ship, place(run, ship, time))
            assert not shows_hull(page, ship, place(run, ship, before))
        start, span = page.evaluate("[player.timeline.start, player.timeline.span]")
        assert start < time < start + span < start + 100
        diagrams.add(picture(page, "#timeline"))
    assert len(diagrams) == 3


def test_play_runs_to_the_end_and_stops(crossing, visit):
    page = visit(crossing[1])
    before = picture(page, "#map")
    page.select_option("#speed", "1000")
    page.click("#play")
    page.locator("#play", has_text="Play").wait_for()
    assert now(page) == float(page.input_value("#slider")) == 320
    assert picture(page, "#map") != before


def test_the_plans_held_are_those_of_the_tables(crossing, visit):
    run, path = crossing
    page = visit(path)
    for ship, time in ((1, 95), (2, 180), (4, 240)):
        page.select_option("#ship", str(ship))
        slide(page, time)
        used = run.inputs.query("ship == @ship and source != @ship and time <= @time").tail(3)
        shown = zip(used.itertuples(), cells(page, "#knowledge"), page.evaluate(HELD), strict=True)
        for row, (name, version, age, age_now, _, off), points in shown:
            assert (name, version) == (f"ship {row.source}", str(row.version))
            assert float(age.removesuffix(" s")) == pytest.approx(row.age, abs=5e-4)
            assert float(age_now[:-2]) == pytest.approx(row.age + time - row.time, abs=5e-4)
            plan = run.plans.query("ship == @row.source and version == @row.version")
            assert points[1:] == plan.query("time > @time").iloc[:, 2:].to_numpy().tolist()
            track = run.tracks.query("ship == @row.source and @time <= time <= @plan.time.max()")
            axes = ("north", "east")
            gaps = np.hypot(*(np.interp(track.time, plan.time, plan[a]) - track[a] for a in axes))
            figures = [float(each) for each in off.replace("m", "").split("/")]
            assert figures == pytest.approx([gaps.iloc[0], gaps.max()], abs=0.06, rel=0.05)


def test_one_click_goes_to_the_closest_approach(crossing, visit):
    run, path = crossing
    page, time = visit(path), run.summary["closest_time"]
    first, second = run.summary["closest_pair"]
    page.select_option("#ship", str(min({1, 2, 3, 4} - {first, second})))
    page.get_by_text("Closest approach").click()
    assert (now(page), page.input_value("#ship")) == (time, str(first))
    north, east = place(run, second, time)
    point_at(page, "#map", *page.evaluate(f"player.map.project({{north: {north}, east: {east}}})"))
    assert f"{round(run.summary['min_distance'], 1):g} m from" in page.text_content("#tip")
    page.mouse.down()
    page.mouse.up()
    assert page.input_value("#ship") == str(second)


@pytest.mark.parametrize(
    ("settings", "ahead", "aside"), [({}, 60, 20), ({"safe_distance": 45}, 45, 45)]
)
def test_hulls_and_domains_are_to_scale(settings, ahead, aside, tmp_path, visit):
    eastbound = {"waypoints": [[0, -40], [0, 900]], "speed": 4, "length": 60, "beam": 20}
    page = visit(report_of(simulate([eastbound], duration=10, **settings), tmp_path / "run"))
    slide(page, 10)
    for outward, inside in ((0.85, True), (1.15, False)):
        assert shows_hull(page, 1, [3, -30 * outward]) == inside
        assert shows_hull(page, 1, [-10 * outward, -20]) == inside
        for edge in ([-5, ahead * outward], [-aside * outward, 0]):
            assert (page.evaluate(PIXEL, edge)[3] > 0) == inside


def test_the_map_and_the_diagram_zoom_and_pan(crossing, visit):
    page = visit(crossing[1])
    slide(page, 150)
    for canvas, where in (
        ("#map", "[0, 100].map((east) => player.map.project({ north: 0, east })[0])"),
        ("#timeline", "[140, 150].map((time) => player.timeline.x(time))"),
    ):
        before = np.array(page.evaluate(where))
        page.click(f"{canvas}-in")
        zoomed = np.array(page.evaluate(where))
        assert np.ptp(zoomed) == pytest.approx(2 * np.ptp(before))
        point_at(page, canvas, 300, 50)
        page.mouse.down()
        point_at(page, canvas, 340, 50)
        page.mouse.up()
        assert page.evaluate(where) == pytest.approx(zoomed + 40)
        page.dispatch_event(canvas, "wheel", {"deltaY": -30, "ctrlKey": True})
        assert np.ptp(page.evaluate(where)) > 1.2 * np.ptp(zoomed)
    assert now(page) == 150


def test_hovering_tells_versions_age_and_fate(tmp_path, visit):
    links = [{"source": 2, "target": 1, "loss": 1}]
    ships = [{"compute": 2}, {"phase": 6, "compute": 1}]
    run = simulate(ships, duration=33, channel={"delay": 3, "links": links})
    page = visit(report_of(run, tmp_path / "run"))
    assert tip_on_timeline(page, 16.5, 2) == [
        "ship 2: update 2",
        "computed from 16 s to 17 s",
        "ship 1: version 2, age 4 s, staleness 6 s",
        "ship 2: version 1, age 9 s, staleness 10 s",
    ]
    assert tip_on_timeline(page, 13.5, 1.5) == [
        "ship 1 → ship 2: version 2",
        f"sent at 12 s, {run.messages['bytes'][0]} bytes",
        "delivered at 15 s, after 3 s",
        "first used by update 2 of ship 2 at 16 s, age 4 s",
    ]
    fate = run.messages.query("source == 2")["fate"].iloc[0]
    assert tip_on_timeline(page, 17, 1.5)[::2] == [
        "ship 2 → ship 1: version 2",
        f"not delivered: {fate}",
    ]
    assert tip_on_timeline(page, 32.5, 1.5)[-1] == "still in flight at the end"
    assert tip_on_timeline(page, 9, 1.5) is None

    page.select_option("#ship", "1")
    slide(page, 18)
    assert cells(page, "#knowledge") == [["ship 2", "unheard", "–", "–", "2, lost"]]
    page.select_option("#ship", "2")
    for time, news in ((21, "the same"), (24, "3, under way"), (25, "3, arrived")):
        slide(page, time)
        assert cells(page, "#knowledge") == [["ship 1", "2", "4 s", f"{time - 12} s", news]]
    page.click("#next")
    assert (now(page), cells(page, "#knowledge")[0][1]) == (26, "3")


def test_a_window_shows_what_the_whole_report_shows(crossing, tmp_path, visit):
    run, whole = crossing
    part, seen = report_of(run, tmp_path / "run", "--window", "100:130"), []
    for path in (whole, part):
        page = visit(path)
        seen.append([])
        for ship, time in ((1, 100), (2, 100), (3, 101), (4, 130)):
            page.select_option("#ship", str(ship))
            slide(page, time)
            own = page.evaluate("player.known.ownPlan")
            seen[-1].append((cells(page, "#knowledge"), page.evaluate(HELD), own))
    assert seen[0] == seen[1]
    assert "covers 100 to 130 s of 320 s" in page.text_content("#omission")
    assert page.locator(".moment").count() == 0


SAID = """async ([data, start, end]) => {
  const run = await unpackRun(JSON.parse(data));
  const said = [];
  const inside = (time) => time >= start && time <= end;
  for (const time of range(0, 9).map((step) => start + (step / 8) * (end - start))) {
    for (const ship of run.ships) {
      const known = knowledge(run, ship, time);
      const rows = knowledgeRows(run, known).map(({ cells }) => cells.map(({ text }) => text));
      const inUse = known.others.map(({ message }) => message + 1 && messageTip(run, message));
      said.push([time, ship, doingText(run, known), rows, inUse.filter(Boolean)]);
    }
  }
  run.activations.time.forEach((time, row) => inside(time) && said.push(activationTip(run, row)));
  const { sent, arrived } = run.messages;
  sent.forEach((time, row) => {
    if (inside(time) || (time < start && arrived[row] >= start)) said.push(messageTip(run, row));
  });
  return JSON.stringify(said);
}"""


@pytest.mark.mixes
def test_a_window_changes_no_fact_whatever_the_run(crossing, visit):
    page = visit(crossing[1])
    for seed in seeds(5):
        run = testbed.simulate(mix(seed))
        start = Random(seed).uniform(20, DURATION - 30)
        whole, part = (
            page.evaluate(SAID, [json.dumps(payload(run, each)), start, start + 30])
            for each in (excerpt(run), excerpt(run, (start, start + 30)))
        )
        assert json.loads(part) == json.loads(whole), mix(seed)
        assert not any(word in part for word in ("NaN", "undefined", "null")), mix(seed)


@pytest.fixture(scope="module")
def waiting(tmp_path_factory):
    """From 15 s on ship 1 hears nothing of ship 3, and from 20 s on no ship updates but ship 2."""
    ships = [{"phase": 0.12341}, {"phase": 1}, {"phase": 2, "crash": 195}]
    outages = [{"source": 3, "target": 1, "start": 15}, {"source": 2, "target": 1, "start": 25}]
    run = simulate(ships, protocol="sync", duration=200, channel={"outages": outages})
    return run, tmp_path_factory.mktemp("waiting")


def test_a_waiting_ship_says_what_it_needs_also_in_a_window(waiting, visit):
    run, folder = waiting
    page = visit(report_of(run, folder / "window", "--window", "170:200"))
    slide(page, 199)
    assert "Skipped activations since: 17; at the last, waiting for ship 3" in page.text_content(
        "#doing"
    )
    assert cells(page, "#knowledge") == [
        ["ship 2", "2", "9.123 s", "188 s", "–", "4, lost"],
        ["ship 3", "2", "8.123 s", "187 s", "3, lost", "4, lost"],
    ]
    page.select_option("#ship", "3")
    assert page.text_content("#doing").endswith("Its computer crashed at 195 s.")
    # These arrived long before the window, and have been sent again ever since.
    assert [row[4:] for row in cells(page, "#knowledge")] == [
        ["–", "the same"],
        ["–", "4, arrived"],
    ]


def test_typing_the_time_shown_gives_the_update_shown(waiting, visit):
    run, folder = waiting
    page = visit(report_of(run, folder / "whole"))

    def type_time(text):
        page.fill("#clock", text)
        page.press("#clock", "Enter")
        return page.text_content("#doing")

    assert type_time("10.123").startswith("Update 2 read its inputs at 10.123 s and finished")
    for time in (10.12341, 10.1232, 10.1236):
        page.evaluate("time => player.seek(time)", time)
        shown, doing = page.input_value("#clock"), page.text_content("#doing")
        assert type_time("0") != doing == type_time(shown)


def test_the_table_keeps_the_names_on_a_phone(crossing, visit):
    page = visit(crossing[1])
    size = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 700})
    slide(page, 100)
    found = page.eval_on_selector(
        "#knowledge td",
        """(cell) => {
          cell.closest(".scrolls").scrollLeft = 999;
          const text = document.createRange();
          text.selectNodeContents(cell);
          const [name, room] = [text, cell].map((each) => each.getBoundingClientRect());
          return [0, room.left, name.right, room.right, document.body.scrollWidth, 360];
        }""",
    )
    page.set_viewport_size(size)
    assert found == sorted(found)


COMING_AND_GOING = [northbound(0, leave=30), southbound(900, enter=20), northbound(-300, enter=500)]
KINDS = {
    "timing only": ("fig4", {}, 2),
    "quadratic": ("quadratic", {"duration": 100}, 3),
    "frozen": ("head-on", {"duration": 60, "frozen": True}, 1),
    "coordinator": ("field-crossing", {"duration": 60, "protocol": "coordinator"}, 1),
    "radio": ("head-on", {"duration": 60, "sensing": "radio", "channel.loss": 1}, 1),
    "one ship": ({"ships": [northbound(0)]}, {"duration": 60}, 0),
    "all silent": ({"ships": [northbound(0, silent=True)]}, {"duration": 60}, 0),
    "coming and going": ({"ships": COMING_AND_GOING}, {"duration": 60}, 0),
    "fifty": (
        {"ships": [northbound(0, east=30 * n) for n in range(50)]},
        {"duration": 60, "agent": "none"},
        49,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_run_plays(kind, tmp_path, visit):
    source, settings, others = KINDS[kind]
    run = testbed.simulate(testbed.load(source, settings))
    page = visit(report_of(run, tmp_path / "run"))
    assert page.locator("#map").count() == (not run.tracks.empty)
    said = page.evaluate("""() => {
      const { run } = player;
      const said = [];
      document.getElementById("all-messages").checked = true;
      for (const ship of run.ships.slice(0, 3).reverse()) {
        player.ship = ship;
        for (const share of [0, 0.4, 1]) {
          player.seek(share * run.end);
          said.push(document.getElementById("player").textContent);
        }
      }
      for (const { row } of player.timeline.marks) said.push(activationTip(run, row));
      for (const { row } of player.timeline.arrows) said.push(messageTip(run, row));
      return said.join(" ");
    }""")
    assert not any(word in said for word in ("NaN", "undefined", "Infinity", "null"))
    assert len(cells(page, "#knowledge")) == others


def test_a_skip_names_whose_message_was_missing(tmp_path, visit):
    page = visit(report_of(testbed.simulate("fig4"), tmp_path / "run"))
    slide(page, 21)
    assert "waiting for ship 3" in page.text_content("#doing")
    assert tip_on_timeline(page, 20, 1)[1] == "waiting for ship 3"


def test_it_says_why_a_guarded_ship_stops_and_when_it_goes_on(tmp_path, visit):
    keys = {"agent": "guarded", "duration": 400, "channel.outages": [{"source": 2, "end": 250}]}
    run = testbed.simulate(testbed.load("crossing-2", keys | {"ships.2.name": "<b>Berta"}))
    page = visit(report_of(run, tmp_path / "run"))
    page.select_option("#ship", "1")
    slide(page, 200)
    said = page.text_content("#doing")
    assert "s without the grant of 2 <b>Berta." in said and "Its request expired at" in said
    assert "It lacks the grant of 2 <b>Berta for a claim that would begin at" in said
    speeds = run.tracks.query("ship == 1").set_index("time")["speed"]
    last_at_rest = speeds[speeds == 0].index.max()
    slide(page, last_at_rest - 1)
    assert speeds[200] == 0 and last_at_rest < 400
    assert f"Its new claim begins at {last_at_rest:g} s." in page.text_content("#doing")


def test_the_map_shows_where_a_guarded_ships_claim_ends(tmp_path, visit):
    keys = {"agent": "guarded", "channel.loss": 1, "ships.2.waypoints": [[900, 500], [-900, 500]]}
    run = testbed.simulate(testbed.load("head-on", keys))
    page = visit(report_of(run, tmp_path / "run"))
    slide(page, 40)
    # Beside the track, so that only the mark of the stop can have the ship's colour.
    north, east = place(run, 2, 600)
    east += 2 / page.evaluate("player.map.scale")
    assert shows_hull(page, 2, [north, east]) and not shows_hull(page, 2, [north + 99, east])
    assert "committed claim" in page.text_content("#player")


BESIDE_MESSAGE = """(time) => {
  const { timeline } = player;
  const y = (timeline.y(1) + timeline.y(2)) / 2;
  return [...timeline.pen.getImageData(timeline.x(time) - 3, y, 1, 1).data];
}"""


def test_it_opens_at_the_critical_moment_and_a_click_goes_to_each_blamed_message(tmp_path, visit):
    links = [
        {"source": 2, "target": 1, "loss": [n == 2 for n in range(10)]},
        {"source": 1, "target": 2, "loss": [n == 7 for n in range(10)]},
    ]
    ships = [northbound(0), southbound(424, 3)]
    run = simulate(ships, timing={"compute": 1}, channel={"delay": 1, "links": links})
    folder = run.save(tmp_path / "run", plots=False)
    assert ccas("explain", folder, "--claim", "paper-age", "--no-plots").status == 0
    page = visit(write_report(folder, "--no-plots"))
    assert now(page) == critical_moment(run)[0]
    buttons = page.locator("#blamed button").all()
    for (time, receiver), button in zip([(21, "1"), (71, "2")], buttons, strict=True):
        button.click()
        assert (now(page), page.input_value("#ship")) == (time, receiver)
        assert page.evaluate(BESIDE_MESSAGE, time) == [0xFF, 0xD9, 0x2F, 0xFF]


def test_a_plant_has_its_signals_and_opens_where_a_message_is_first_used(
    tmp_path, visit, monkeypatch
):
    # The figure of the bounds takes most of the time to draw.
    monkeypatch.setattr(pages, "bounds_figure", lambda run: Figure((1, 1)))
    scenario = testbed.load(EXAMPLES / "platoon.toml", {"duration": 1})
    own = {"agent": example("platoon", "Cruise"), "plant": example("platoon", "Road")}
    run = testbed.simulate(scenario, **own)
    page = visit(write_report(run.save(tmp_path / "run", plots=False)))
    assert page.locator("h2").all_text_contents() == [
        "Verdict",
        "Signals",
        "Delay bounds",
        "Repeat this run",
    ]
    assert page.locator("#signals img").count() == 1
    peaks = run.signals["value"].abs().groupby(run.signals["name"]).max()
    for (name, text), (signal, peak) in zip(cells(page, "#signals"), peaks.items(), strict=True):
        assert name == signal and f"peak {peak:.4g};" in text
    # The leader hears nobody. Its first order leaves at 0.01 s and takes 0.15 s.
    assert (now(page), page.input_value("#ship")) == (0.16, "2")
    assert cells(page, "#knowledge")[0][:3] == ["ship 1", "1", "0.15 s"]
    start, span = page.evaluate("[player.timeline.start, player.timeline.span]")
    assert start <= 0.01 and 0.16 < start + span < 1


@pytest.mark.parametrize(
    ("relaxation", "word", "look"), [(1.9, "diverging", "unsafe"), (1, "converg", "safe")]
)
def test_a_badge_gives_the_outcome(relaxation, word, look, tmp_path, visit):
    run = testbed.simulate(lagged_quadratic([1] * 4, 9, relaxation, lag=1, iterations=60))
    page = visit(report_of(run, tmp_path / "run"))
    (badge,) = page.locator("header .verdict").all()
    assert badge.text_content().startswith(word) and look in badge.get_attribute("class").split()
    assert "Residuals" in page.locator("h2").all_text_contents()


def test_a_large_fleet_shows_the_chosen_ship_and_its_neighbours(tmp_path, visit):
    # A ring, in which ship 100 also reaches each of the last hundred.
    graph = [[n, n % 300 + 1] for n in range(1, 301)] + [[100, n] for n in range(201, 301)]
    run = simulate(300, duration=11, network={"graph": graph})
    page = visit(report_of(run, tmp_path / "run"))

    def choose(ship):
        page.select_option("#ship", str(ship))
        box = page.locator("#ship").bounding_box()
        assert box["y"] + box["height"] + page.evaluate("scrollY") < 600
        return page.evaluate("player.timeline.lanes"), page.text_content("#lanes")

    assert choose(1) == ([1, 2, 300], "Showing ship 1 and its 2 neighbours.")
    assert tip_on_timeline(page, 10, 300)[0] == "ship 300: update 2"
    point_at(page, "#timeline", 20, page.evaluate("player.timeline.y(300)"))
    page.mouse.down()
    page.mouse.up()
    assert page.evaluate("player.timeline.lanes") == [1, 100, 299, 300]
    lanes, words = choose(100)
    assert lanes == [99, 100, 101, *range(201, 248)]
    assert words == "Showing ship 100 and 49 of its 102 neighbours."
    page.check("#all-messages")
    assert choose(1) == ([*range(1, 51)], "Showing ship 1 and 49 of the 299 others.")


def test_an_explained_bound_opens_at_its_moment_as_its_receiver_saw_it(
    tmp_path, visit, monkeypatch
):
    links = [{"source": 2, "target": 3, "loss": [n == 7 for n in range(10)]}]
    run = simulate(3, timing={"compute": 1}, channel={"delay": 1, "links": links})
    folder = run.save(tmp_path / "run", plots=False)
    assert ccas("explain", folder, "--claim", "age<15", "--no-plots").status == 0
    found = json.loads((folder / "explanation.json").read_text())
    assert found.pop("ships") == [2, 3]
    for is_older in (False, True):
        if is_older:
            # Such a file names no ships. The run is also too long for the player to take whole.
            (folder / "explanation.json").write_text(json.dumps(found))
            monkeypatch.setattr(excerpts, "MOST_ROWS", 60)
        page = visit(write_report(folder, "--no-plots"))
        assert page.locator("#omission").count() == is_older
        # The version sent at 71 s is lost, so the one sent at 61 s is still in use at 80 s.
        assert (now(page), page.input_value("#ship")) == (80, "3")
        assert cells(page, "#knowledge")[1][:3] == ["ship 2", "7", "19 s"]
        page.click("#previous")
        page.get_by_role("button", name="Bound passed").click()
        assert now(page) == 80
