import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import server
from server import simd
from server.recovery.joint.sensing import Sensing

# Every kernel, in both precisions, with blocks that share panels and blocks that span several.
AGAINST_PLAIN = """
import sys
import numpy as np
from server import simd

simd.REGISTER_BYTES = int(sys.argv[1])
from server import make_solver
from server.recovery.fm.plain import PlainBsblFm

rng = np.random.default_rng(0)
for variant, size, dtype in [(0, 200, np.float64), (0, 300, np.float32), (2, 200, np.float64)]:
    A = rng.standard_normal((150, size))
    y = A @ (rng.standard_normal(size).cumsum() * np.exp(-np.arange(size) / 40))
    y[::11] = np.nan
    for blocks in (32, 5, [37, 1, 2, 33, 16, 7] + [4] * (size // 4 - 24)):
        solver = make_solver(f"bsbl-fm{variant}", A, block_size=blocks)
        tuned, plain = solver.solve(y), PlainBsblFm(A, variant=variant, block_size=blocks).solve(y)
        (layout,) = solver._idle_states
        assert (layout.dtype, layout.width) == (dtype, 2 * int(sys.argv[1]) // dtype().itemsize)
        assert tuned.iterations == plain.iterations > 2
        limit = 1e-3 if dtype is np.float32 else 1e-9
        assert np.linalg.norm(tuned.x - plain.x) < limit * np.linalg.norm(plain.x)

from scipy.linalg import toeplitz
from server.recovery.joint.sensing import Sensing

for size, reach, dtype in [(101, 100, np.float64), (64, 9, np.float32), (5, 1, np.float32)]:
    phi = rng.standard_normal((size // 2, size)) * (rng.random((size // 2, size)) < 0.3)
    taps, envelope, rows = rng.random(reach + 1), rng.random(size), np.arange(1, len(phi))
    out, seen = np.ones((len(rows), len(rows))), phi[rows] * envelope
    Sensing(phi).add_covariance(out, np.append(taps[:0:-1], taps).astype(dtype), envelope, rows)
    dense = 1 + seen @ toeplitz(np.pad(taps, (0, size - reach - 1))) @ seen.T
    assert np.abs(np.triu(out - dense)).max() < 100 * np.finfo(dtype).eps * np.abs(dense).max()
"""


def python(code, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("width", simd.REGISTER_WIDTHS_BYTES)
def test_the_vector_code_is_right_at_every_width(width, tmp_path):
    # LLVM runs any width on any processor, but code of another width must not enter the cache.
    own_cache = {} if width == simd.REGISTER_BYTES else {"NUMBA_CACHE_DIR": str(tmp_path)}
    python(AGAINST_PLAIN, width, **own_cache)


@pytest.mark.parametrize(("features", "width"), [("+avx2,+avx512f", 64), ("+avx2,-avx512f", 32)])
def test_the_width_follows_the_processor(monkeypatch, features, width):
    monkeypatch.setattr(simd.config, "CPU_FEATURES", features)
    assert simd._register_bytes() == width


def test_an_edit_of_an_imported_routine_renews_the_cached_kernel():
    Path("server").mkdir()
    Path("server/__init__.py").write_text(f"__path__.append({server.__path__[0]!r})")
    Path("server/outer.py").write_text(
        "from server.compiled import in_place_kernel\nfrom server.inner import value\n"
        "@in_place_kernel\ndef answer(): return value()"
    )
    code = "from server.outer import answer; print(answer(), len(answer.stats.cache_hits))"
    for value, expected in [(1, "1 0"), (1, "1 1"), (22, "22 0")]:
        Path("server/inner.py").write_text(
            f"from server.compiled import routine\n@routine\ndef value(): return {value}"
        )
        assert python(code) == expected


def test_naming_solvers_and_bases_imports_no_heavy_library():
    code = "import sys, server.recovery.basis; print({'numba', 'scipy'} & set(sys.modules))"
    assert python(code) == "set()"


def test_the_joint_decoders_products_are_the_same_without_vector_code(monkeypatch):
    rng = np.random.default_rng(0)
    sensing = Sensing(rng.standard_normal((20, 50)) * (rng.random((20, 50)) < 0.3))
    taps, envelope = rng.random(9), rng.random(50)

    def products():
        out = np.ones((17, 17))
        sensing.add_covariance(out, np.append(taps[:0:-1], taps), envelope, np.arange(3, 20))
        return np.triu(out)

    compiled = products()
    monkeypatch.setattr("server.recovery.joint.sensing.has_vector_code", lambda: False)
    assert products() == pytest.approx(compiled)
