"""Where everything lies in the bucket. docs/storage.md describes each object."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime

INPUT = "input/"
"""The operator's tables and lockercap.toml, as any command takes them."""
LIVE_PARCELS = INPUT + "parcels/live/"
"""The service's small part files, in a folder for each UTC date."""
LIVE_CLOSURES = INPUT + "closures/live/"
LIVE_FOLDERS = (LIVE_PARCELS, LIVE_CLOSURES)
COMPACTED = "v1/compacted/"
"""Each finished day of LIVE_PARCELS again, in a few large files."""
CLOSURES_CACHE = COMPACTED + "closures.lcap"
MANIFESTS = "v1/manifests/"


def run_name(at: datetime) -> str:
    """A run is named after its instant, so names sort by time."""
    return f"{at.astimezone(UTC):%Y%m%dT%H%M%SZ}"


@dataclass(frozen=True)
class RunKeys:
    """The keys of one run. The kind of object comes before the run, so that roles and expiry can go by prefix."""

    run: str

    @property
    def manifest(self) -> str:
        return f"{MANIFESTS}{self.run}.json"

    def work(self, name: str) -> str:
        """What the steps of `prepare` pass to each other."""
        return f"v1/work/{self.run}/{name}"

    def features(self, name: str) -> str:
        return f"v1/features/{self.run}/{name}"

    @property
    def context(self) -> str:
        return self.features("night.lcap")

    @property
    def sample(self) -> str:
        return self.features("sample.lcap")

    @property
    def lockers(self) -> str:
        """The ids of each shard's lockers."""
        return self.features("lockers.json")

    def history(self, shard: int) -> str:
        return self.features(f"history/{shard:05}.lcap")

    def model(self, stage: str) -> str:
        return f"v1/models/{stage}/{self.run}.lcap"

    def predictions(self, stage: str, shard: int) -> str:
        return f"v1/predictions/{stage}/{self.run}/{shard:05}.lcap"

    def plans(self, shard: int) -> str:
        return f"v1/plans/{self.run}/{shard:05}.lcap"

    def results(self, stage: str) -> str:
        return f"v1/results/{stage}/{self.run}/"

    def result(self, stage: str, shard: int) -> str:
        return f"{self.results(stage)}{shard:05}.json"
