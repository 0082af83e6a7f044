"""From an operator's files to a checked history, and a report of what was repaired or set aside.

A log of any size is read in two passes. `split_file` routes a file's rows to shards of lockers, and `assemble` makes
one shard's history. Between them, `trace` and `join_traces` find how the export ends and which parcels changed
lockers. `read_dataset`, `from_frames` and `open_shards` run it all on one machine.
"""

from lockercap.ingest.dataset import Dataset, Shards, from_frames, open_shards, read_dataset
from lockercap.ingest.passes.assemble import assemble
from lockercap.ingest.passes.pieces import Piece
from lockercap.ingest.passes.split import split_file, split_files
from lockercap.ingest.passes.survey import Survey
from lockercap.ingest.passes.tracing import Trace, join_traces, trace
from lockercap.ingest.quality.report import Example, Finding, Quality, TableCount
from lockercap.ingest.sources.data_source import Source, open_source
from lockercap.ingest.sources.folders import Folder, LocalFolder, S3Folder
from lockercap.ingest.tables.network import Network, read_network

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
