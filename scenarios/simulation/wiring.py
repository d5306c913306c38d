"""The wiring: nodes, channel and server on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import simpy

from scenarios.recordings.preparation.acquire import Signal
from scenarios.settings.scenario import Scenario
from scenarios.simulation.building.control_parts import start_controller
from scenarios.simulation.building.server_parts import Served, start_server
from scenarios.simulation.building.training import may_train, refuse_scored, remembering
from scenarios.simulation.network import Network, Replay, Sender, start_senders
from scenarios.simulation.second_core.process import SecondProcess
from server.control.controller import Controller
from server.pipelined_server import LaggingClock


@dataclass(frozen=True)
class Chain:
    """All that belongs to one node."""

    sender: Sender | Replay
    served: Served
    controller: Controller | None


@remembering()
def wire(
    env: simpy.Environment,
    scenario: Scenario,
    source: Sequence[Signal] | Network,
    second: SecondProcess | None = None,
) -> list[Chain]:
    """Only bytes cross between a node and the server, and only over the node's link.

    `source` is each node's signal, or a network that has been simulated already. `second` takes
    over the server's extraction, unless a policy needs the beats before the next window is sent.
    """
    senders: list[Sender | Replay] = []
    if isinstance(source, Network):
        senders += [Replay(env, logged) for logged in source.transmissions]
    else:
        senders += start_senders(env, scenario, source)
    second = None if scenario.closes_loop else second
    work_env = LaggingClock(env) if second else env
    workers = simpy.Resource(work_env, scenario.server.workers)
    chains = []
    for index, own in enumerate(scenario.per_node()):
        sender = senders[index]
        if may_train(own):
            refuse_scored(own, (one.truth for one in senders))
        served = start_server(own, index, sender.agreement, env, work_env, workers, second)
        sender.service = served.service
        controller = _close_loop(own, served, sender) if isinstance(sender, Sender) else None
        chains.append(Chain(sender, served, controller))
    return chains


def _close_loop(scenario: Scenario, served: Served, sender: Sender) -> Controller | None:
    downlink = sender.node.link.downlink
    return start_controller(
        scenario, served.service, served.recovered, downlink.post, lambda: bool(downlink.queue)
    )
