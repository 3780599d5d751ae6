"""What each `--quality` spends on a network."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Quality:
    """The paths to sample, the network's units and modes (a multiple of 4), and Adam's updates."""

    paths: int
    units: int
    modes: int
    updates: int


QUALITIES = {
    "quick": Quality(paths=320, units=48, modes=16, updates=4_000),
    "standard": Quality(paths=1536, units=96, modes=24, updates=16_000),
    "best": Quality(paths=4096, units=160, modes=40, updates=40_000),
}
DEFAULT_QUALITY = "standard"
# More passes than this over few paths only learn them by heart.
_MOST_UPDATES_A_PATH = 16


def effort(quality: str, paths: int) -> Quality:
    """The quality's settings for a dataset of so many paths."""
    chosen = QUALITIES[quality]
    return replace(chosen, paths=paths, updates=min(chosen.updates, _MOST_UPDATES_A_PATH * paths))
