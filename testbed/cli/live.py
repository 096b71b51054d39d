"""`ccas live` and `ccas node`."""

import sys
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import (
    AgentOption,
    ScenarioArgument,
    SetOption,
    load_agent,
    load_scenario,
    progress_bar,
)
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import SUMMARY_FILE, require_free

if TYPE_CHECKING:
    from testbed.live.audience import Audience
    from testbed.live.udp import Address

LOGS_FOLDER = "logs"
_LONGEST_WAIT = 86_400
"""The seconds that --start may lie ahead."""

SpeedOption = Annotated[float, typer.Option(metavar="N", help="Run N times as fast as the clock.")]
SeedOption = Annotated[int | None, typer.Option(metavar="N", help="The random seed.")]
MonitorOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Also send each ship's IMC state and orders here. It must never be a boat, "
        "which could obey the orders of every ship, or take a ship's state for its own.",
    ),
]
AnnounceOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Send each ship's IMC Announce to this discovery port of a simulated DUNE. "
        "It must never be a boat, which could take a ship's state for its own. Needs --imc-base.",
    ),
]
ImcBaseOption = Annotated[
    str | None,
    typer.Option(
        metavar="N",
        help="Ship n has the IMC address N + n. The default, 0x2800, gives those of real vehicles.",
    ),
]


def live(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the run.")],
    speed: SpeedOption = 1.0,
    seed: SeedOption = None,
    settings: SetOption = None,
    agent: AgentOption = None,
    monitor: MonitorOption = None,
    merge: Annotated[
        bool, typer.Option("--merge", help="Run nothing: SCENARIO is a folder of nodes' logs.")
    ] = False,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")] = False,
    announce: AnnounceOption = None,
    imc_base: ImcBaseOption = None,
) -> None:
    """Run each ship as a process of its own, on the wall clock, over UDP and IMC."""
    from analysis.measures import summary_rows
    from testbed.live import audience, fleet, merging, sailing, udp

    require_free(out)
    logs = Path(scenario) if merge else out / LOGS_FOLDER
    if not merge:
        factory = load_agent(agent)
        loaded = load_scenario(scenario, settings, seed, agent)
        loaded = sailing.for_live(loaded, factory, speed)
        if len(fleet.talkers(loaded)) > fleet.MOST_NODES:
            raise InputError(f"{loaded.name}: one machine takes at most {fleet.MOST_NODES} nodes")
        listeners = _audience({}, monitor, announce)
        if any(each.host != "127.0.0.1" for each in listeners.everyone()):
            raise InputError(
                "--monitor and --announce: must be ports of 127.0.0.1; `ccas node` reaches further"
            )
        audience.imc_base(imc_base, len(loaded.ships), announce is not None)
        _warn_of_no_orders(listeners, udp.Address("127.0.0.1", 0))
        given = {"agent": agent, "monitor": monitor, "announce": announce, "imc-base": imc_base}
        options = [f"--{name}={value}" for name, value in given.items() if value]
        sailing.warm_up(loaded, factory)
        logs.mkdir(parents=True)
        try:
            with progress_bar(loaded.name) as progress:
                fleet.launch(loaded, logs, speed, options, progress)
        except KeyboardInterrupt:
            print(
                f"ccas: stopped; `ccas live --merge` makes a run of the logs in {logs}",
                file=sys.stderr,
            )
            raise
    run = merging.merge(logs)
    if merge:
        run.save(out, plots=not no_plots)
    else:
        # The folder already holds the logs.
        stage = run.save(out / ".merged", plots=not no_plots)
        # The summary goes last, since it marks the folder as a whole run.
        for path in sorted(stage.iterdir(), key=lambda path: path.name == SUMMARY_FILE):
            path.rename(out / path.name)
        stage.rmdir()
    print(text_table([*summary_rows(run), ("folder", str(out))]))


def node(
    scenario: ScenarioArgument,
    ship: Annotated[int, typer.Option(metavar="N", help="The ship to run.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write ship-N.log.")],
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Time 0: 2031-03-17T09:00:00Z, or seconds since 1970."),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="PORT on loopback, or IP-ADDRESS:PORT.")
    ] = "0",
    peer: Annotated[
        list[str] | None, typer.Option(metavar="N=ADDRESS", help="Another ship's. Repeat it.")
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A secret that all nodes share.")
    ] = None,
    speed: SpeedOption = 1.0,
    seed: SeedOption = None,
    settings: SetOption = None,
    agent: AgentOption = None,
    monitor: MonitorOption = None,
    launched: Annotated[bool, typer.Option(hidden=True)] = False,
    announce: AnnounceOption = None,
    imc_base: ImcBaseOption = None,
) -> None:
    """Run one ship of a live fleet. Give every node the same scenario, start and speed."""
    from testbed.live import audience, fleet, sailing, udp
    from testbed.live.journal import log_file

    launcher = fleet.Launcher() if launched else None
    factory = load_agent(agent)
    loaded = load_scenario(scenario, settings, seed, agent)
    loaded = sailing.for_live(loaded, factory, speed)
    ships = fleet.talkers(loaded)
    if ship not in ships:
        raise InputError(f"--ship {ship}: choose from {', '.join(map(str, ships))}")
    path = log_file(out, ship)
    if path.exists():
        raise InputError(f"{path}: exists already; choose another folder for --out")
    own = udp.address(listen, "--listen")
    key = _key(key_file)
    listeners = _audience(dict(map(_peer, peer or ())), monitor, announce)
    base = audience.imc_base(imc_base, len(loaded.ships), announce is not None)
    if not launcher and (listeners.peers.keys() != set(ships) - {ship} or not own.port):
        others = ", ".join(str(each) for each in ships if each != ship)
        raise InputError(
            f"give --listen PORT, and --peer N=ADDRESS for exactly these ships: {others}"
        )
    zero = 0.0 if launcher else _moment(start)
    udp.check_addresses([own, *listeners.everyone()], bool(key))
    with udp.Port(own) as port:
        sailing.warm_up(loaded, factory)
        if launcher:
            meeting = launcher.meet(ship, port.address.port, base, listeners)
            sailing.sail(loaded, ship, factory, port, meeting, path)
            return
        _warn_of_no_orders(listeners, own)
        if not 0 < zero - time.time() < _LONGEST_WAIT:
            raise InputError(
                f"--start {start}: must be still to come when the node is ready, and within a day"
            )
        out.mkdir(parents=True, exist_ok=True)
        with progress_bar(loaded.name) as progress:
            meeting = sailing.Rendezvous(
                start=zero, speed=speed, key=key, imc_base=base, audience=listeners
            )
            sailing.sail(loaded, ship, factory, port, meeting, path, progress)
    print(path)


def _audience(peers: dict[int, "Address"], monitor: str | None, announce: str | None) -> "Audience":
    """All to whom a node sends: its peers, and the addresses of --monitor and --announce."""
    from testbed.live.audience import Audience
    from testbed.live.udp import address

    return Audience(
        peers,
        monitor=None if monitor is None else address(monitor, "--monitor"),
        announce=None if announce is None else address(announce, "--announce"),
    )


def _warn_of_no_orders(listeners: "Audience", own: "Address") -> None:
    if reason := listeners.why_no_orders(own):
        print(
            f"The monitor gets the ships' states but no orders, as {reason}. It must still not be "
            "a boat, which could take a ship's state for its own.",
            file=sys.stderr,
        )


def _peer(option: str) -> tuple[int, "Address"]:
    """Read one --peer as a ship's number and its address."""
    from testbed.live.udp import address

    ship, _, where = option.partition("=")
    if not (ship.strip().isdecimal() and len(ship) < 9 and where):
        raise InputError(f"--peer {option[:60]}: must be N=ADDRESS, as in 2=127.0.0.1:6002")
    return int(ship), address(where, "--peer")


def _key(file: Path | None) -> bytes:
    """Read the secret of --key-file. It is empty without that option."""
    from testbed.live.sailing import LEAST_KEY_BYTES

    if file is None:
        return b""
    if not file.is_file() or len(key := file.read_bytes().strip()) < LEAST_KEY_BYTES:
        raise InputError(
            f"--key-file {file}: must be a file with at least {LEAST_KEY_BYTES} bytes of secret"
        )
    return key


def _moment(text: str | None) -> float:
    """Read --start as seconds since 1970."""
    try:
        if text and ":" in text and (moment := datetime.fromisoformat(text)).tzinfo:
            return moment.timestamp()
        return float(text or "")
    except ValueError:
        raise InputError(
            "--start: give a time with its zone, as in 2031-03-17T09:00:00Z, or seconds since 1970"
        ) from None
