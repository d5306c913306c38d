"""Encoders by name. Each takes a `StreamFormat`, and the `encoder` settings that it names."""

from sensor_node.encoders.cs import CompressedSensing
from sensor_node.encoders.decimate import Decimate
from sensor_node.encoders.lossless import Lossless
from sensor_node.encoders.raw import Raw
from sensor_node.encoders.wavelet import Wavelet
from sensor_node.packet.codec import Codec

ENCODERS: dict[str, type[Codec]] = {
    "cs": CompressedSensing,
    "raw": Raw,
    "lossless": Lossless,
    "decimate": Decimate,
    "wavelet": Wavelet,
}
