"""Each encoder's part of the firmware: its C files, its settings and its constant tables."""

import textwrap
from binascii import crc_hqx
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from sensor_node.encoders.cs import CompressedSensing
from sensor_node.encoders.decimate import FRACTION_BITS, Decimate
from sensor_node.encoders.lossless import Lossless
from sensor_node.encoders.raw import Raw, interleaving_stride
from sensor_node.encoders.steps import RiceCoder, word_bits
from sensor_node.encoders.wavelet import Wavelet

_INTERLEAVE = ["wb_interleave.c", "wb_interleave.h", "wb_pack.h"]
_LEADS = ["wb_leads.c", "wb_leads.h"]
_RICE = ["wb_rice.c", "wb_rice.h"]
_NEVER = 0xFFFF


@dataclass
class Parts:
    files: list[str]
    settings: dict[str, int]
    """Macros, without their WB_."""
    tables: list[str] = field(default_factory=list)
    """Definitions in C."""

    def add_table(self, declaration: str, values: Iterable[object]) -> None:
        items = [str(value) for value in values]
        lines = textwrap.fill(", ".join(items), 96, break_on_hyphens=False)
        self.tables.append(f"{declaration} = {{\n{textwrap.indent(lines, '    ')}\n}};")

    def use_rice(self, rice: RiceCoder) -> None:
        self.files += _RICE
        self.settings |= {"VALUE_BITS": rice.value_bits, "RICE_BLOCKS": rice.most_blocks}


def _interleaved(codecs: Sequence[Raw], file: str) -> Parts:
    stream = codecs[0].stream
    parts = Parts([file, *_INTERLEAVE], {"VALUE_BITS": stream.adc_bits})
    rows = []
    for codec in codecs:
        sizes = [codec.rows * leads for leads in range(1, stream.leads + 1)]
        # The sample sent at place p is p * stride, so sample i goes to i / stride, modulo the size.
        steps = [pow(interleaving_stride(size), -1, size) for size in sizes]
        rows.append("{" + ", ".join(map(str, steps)) + "}")
    parts.add_table("const unsigned wb_interleave_steps[WB_RATIOS][WB_LEADS]", rows)
    return parts


def _raw(codecs: Sequence[Raw]) -> Parts:
    return _interleaved(codecs, "wb_raw.c")


def _add_filters(parts: Parts, codec: Decimate, ratio: int) -> None:
    one = 1 << FRACTION_BITS
    starts: dict[tuple[int, ...], int] = {}  # Rows of the same phase share their taps.
    all_taps: list[int] = []
    filters = []
    for row, first, quads, ready in zip(codec.taps, *codec.schedule, strict=True):
        taps = np.pad(row, (0, 3))[first : first + 4 * quads]
        whole = int(taps.argmax()) if taps.max() >= one else -1
        if whole >= 0:
            taps[whole] -= one
        assert np.abs(taps).sum() < 2 * one - 1, "the filter's sum must fit in 32 bits"
        start = starts.setdefault(tuple(taps), len(all_taps))
        if start == len(all_taps):
            all_taps += taps.tolist()
        filters.append(f"{{{ready},{first},{quads},{whole},taps_{ratio}+{start}}}")
    filters.append(f"{{{_NEVER},0,0,-1,NULL}}")
    parts.add_table(f"static const int16_t taps_{ratio}[]", all_taps)
    parts.add_table(f"static const wb_filter filters_{ratio}[]", filters)


def _decimate(codecs: Sequence[Decimate]) -> Parts:
    parts = _interleaved(codecs, "wb_decimate.c")
    widest = max(codecs, key=lambda codec: codec.schedule.span)
    parts.settings |= {"SPAN": widest.schedule.span, "HISTORY": widest.history}
    for ratio, codec in enumerate(codecs):
        _add_filters(parts, codec, ratio)
    names = [f"filters_{ratio}" for ratio in range(len(codecs))]
    parts.add_table("const wb_filter *const wb_filters[WB_RATIOS]", names)
    return parts


def _columns(codec: CompressedSensing, row_bytes: int, even: bool) -> list[int]:
    assert codec.matrix is not None
    table: list[int] = []
    for column in codec.matrix.T:
        plus, minus = (row_bytes * np.flatnonzero(column == sign) for sign in (1, -1))
        table += plus.tolist() if even else [len(plus), *plus.tolist(), len(minus), *minus.tolist()]
    return table


def _cs(codecs: Sequence[CompressedSensing]) -> Parts:
    safe = codecs[0]
    sum_bits = max(codec.sum_bits for codec in codecs)
    row_bytes = safe.stream.leads * word_bits(sum_bits) // 8
    wide_offsets = (safe.rows - 1) * row_bytes > 0xFFFF
    even = len(list(takewhile(lambda codec: codec.ones == safe.ones > 0, codecs)))
    settings = {
        "VALUE_BITS": safe.measurement_bits,
        "MEASUREMENT_BITS": safe.measurement_bits,
        "ENTROPY_CODING": int(safe.rice is not None),
        "FITTED_QUANTISER": int(safe.is_fitted),
        "SUM_BITS": sum_bits,
        "ONES": safe.ones,
        "EVEN_RATIOS": even,
        "WIDE_OFFSETS": int(wide_offsets),
    }
    parts = Parts(["wb_cs.c"], settings)
    if safe.rice:
        parts.use_rice(safe.rice)
    else:
        parts.files.append("wb_pack.h")
    for ratio, codec in enumerate(codecs):
        columns = _columns(codec, row_bytes, ratio < even)
        parts.add_table(f"static const wb_offset phi_{ratio}[]", columns)
    names = [f"phi_{ratio}" for ratio in range(len(codecs))]
    parts.add_table("const wb_offset *const wb_phi[WB_RATIOS]", names)
    return parts


def _lossless(codecs: Sequence[Lossless]) -> Parts:
    parts = Parts(["wb_lossless.c", *_LEADS], {"BALANCE_BITS": codecs[0].balance_bits})
    parts.use_rice(codecs[0].rice)
    return parts


def _wavelet(codecs: Sequence[Wavelet]) -> Parts:
    parts = Parts(["wb_wavelet.c", *_LEADS], {"FIRST_DIGIT_SHIFT": codecs[0].first_digit_shift})
    parts.use_rice(codecs[0].rice)
    return parts


PARTS: dict[str, Callable[[Sequence[Any]], Parts]] = {
    "cs": _cs,
    "raw": _raw,
    "lossless": _lossless,
    "decimate": _decimate,
    "wavelet": _wavelet,
}
"""By `Codec.firmware`. Each is given one codec for each ratio."""


def crc_table() -> list[str]:
    return [f"0x{crc_hqx(bytes([byte]), 0):04X}" for byte in range(256)]
