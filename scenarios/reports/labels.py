"""Keys and values as people read them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

_LABELS = {
    "fetal.f1": "Fetal F1",
    "fidelity.nmse": "NMSE",
    "fidelity.prd": "PRD (%)",
    "fidelity.prd_band": "PRD at 3-100 Hz (%)",
    "energy.battery_days": "Modelled battery life (days)",
    "energy.power_mw": "Modelled power (mW)",
    "encoder.compression_ratio": "Compression ratio (%)",
    "encoder.bit_ratio": "Bits saved (%)",
    "channel.loss_rate": "Frames lost (fraction)",
    "link.delivery_ratio": "Packets delivered (fraction)",
    "latency.max_s": "Longest latency (s)",
    "radio.tx_power_dbm": "Transmit power (dBm)",
    "timing.decode_s": "Decoding time (s)",
}


def label(key: str) -> str:
    return _LABELS.get(key, key)


def shown(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return str(value)


def table_columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """All keys but the ends of intervals, which are shown with their means."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if not key.endswith((".low", ".high"))]
