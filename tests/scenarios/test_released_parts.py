"""Parts as the first release's manual had people write them."""

import pytest
from support import quick, sent

from channel.clock import MILLISECOND
from channel.links import LINKS
from channel.links.base import Link
from channel.links.ieee802154 import OQpsk
from scenarios.settings.idle import idle_keys
from sensor_node.encoders import ENCODERS


class Aloha(Link):
    standard, default_hardware, overhead_bytes = "802.15.4", "msp430-cc2420", 11

    def __init__(self, port):
        super().__init__(port, OQpsk(), 116)

    def run(self):
        while True:
            yield from self.sleep_until_work()
            self.settle((yield from self.exchange(0, 5, MILLISECOND)))


class Polled(Aloha):
    def run(self):
        while True:
            assert self.now < 30_000 * MILLISECOND, "the link was never stopped"
            yield self.env.timeout(20 * MILLISECOND)
            if not (yield from self.hear(5)):
                continue
            if self.queue:
                self.settle((yield from self.send()))
            else:
                yield from self.radio.spend("transmit", MILLISECOND)


@pytest.mark.parametrize("kind", [Aloha, Polled])
def test_a_link_with_an_endless_loop_delivers_and_ends(monkeypatch, kind):
    monkeypatch.setitem(LINKS, "802.15.4", kind)
    metrics = sent().metrics
    assert metrics.link.packets_delivered == metrics.link.packets_sent > 0
    transmit_s = metrics.energy.parts_s["radio_transmit"]
    assert metrics.energy.parts_mj["radio_transmit"] == pytest.approx(57.42 * transmit_s)


def test_a_poll_that_is_lost_is_not_heard(monkeypatch):
    monkeypatch.setitem(LINKS, "802.15.4", Polled)
    assert sent(channel__ack_loss_rate=1).metrics.link.frames_sent == 0


def test_the_solver_counts_behind_an_added_encoder(monkeypatch):
    monkeypatch.setitem(ENCODERS, "mine", ENCODERS["cs"])
    scenario = quick()
    mine = scenario.model_copy(
        update={"encoder": scenario.encoder.model_copy(update={"kind": "mine"})}
    )
    assert "server.recovery" not in idle_keys(mine)
