"""What is refused at once. These lie well above ordinary use; see docs/recordings.md."""

from pathlib import Path

from scenarios.errors import InputError

DURATION_S = 7 * 24 * 3600
LEADS = 64
CHANNELS = 1024
WINDOW = 4096
NODES = 16
SOURCE_RATE_HZ = (20.0, 50_000.0)
STREAMED_FILE_BYTES = 64 * 2**30
LOADED_FILE_BYTES = 2 * 2**30
SETTINGS_FILE_BYTES = 2**20
RUNS = 20_000


def check_size(path: Path, limit: int, fix: str = "split it into shorter files") -> None:
    size = path.stat().st_size
    if size > limit:
        raise InputError(
            f"{path} has {size / 2**20:,.0f} MiB, above the limit of {limit / 2**20:,.0f} MiB "
            f"for this kind of file; {fix}"
        )
