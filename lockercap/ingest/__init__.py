"""From an operator's files to a checked history, and a report of what was repaired or set aside.

A log of any size is read in two passes. `split_file` routes a file's rows to shards of lockers, and `assemble` makes
one shard's history. Between them, `trace` and `join_traces` find how the export ends and which parcels changed
lockers. `read_dataset`, `from_frames` and `open_shards` run it all on one machine.
"""

from lockercap.ingest.assembly import assemble
from lockercap.ingest.dataset import Dataset, Shards, from_frames, open_shards, read_dataset
from lockercap.ingest.folders import Folder, LocalFolder, S3Folder
from lockercap.ingest.network import Network, read_network
from lockercap.ingest.pieces import Piece
from lockercap.ingest.quality import Example, Finding, Quality, TableCount
from lockercap.ingest.source import Source, open_source
from lockercap.ingest.split import split_file, split_files
from lockercap.ingest.survey import Survey
from lockercap.ingest.tracing import Trace, join_traces, trace

__all__ = [
    "Dataset",
    "Example",
    "Finding",
    "Folder",
    "LocalFolder",
    "Network",
    "Piece",
    "Quality",
    "S3Folder",
    "Shards",
    "Source",
    "Survey",
    "TableCount",
    "Trace",
    "assemble",
    "from_frames",
    "join_traces",
    "open_shards",
    "open_source",
    "read_dataset",
    "read_network",
    "split_file",
    "split_files",
    "trace",
]
