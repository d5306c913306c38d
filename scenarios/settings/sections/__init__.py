"""Every setting, with its default and meaning. The docs and `wbansim init` are made from this."""

from scenarios.settings.sections.base import Section
from scenarios.settings.sections.link import ChannelSettings, RadioSettings
from scenarios.settings.sections.node import EncoderSettings, NodeSettings
from scenarios.settings.sections.server import ControlSettings, ServerSettings
from scenarios.settings.sections.signal import RecordSettings, SyntheticSettings

__all__ = [
    "ChannelSettings",
    "ControlSettings",
    "EncoderSettings",
    "NodeSettings",
    "RadioSettings",
    "RecordSettings",
    "Section",
    "ServerSettings",
    "SyntheticSettings",
]
