"""Path conventions of Spark, Athena and the like: which files in a table's folder hold rows, and partition columns."""

from __future__ import annotations

import re
from urllib.parse import unquote

_TEXT = "csv|tsv|txt|json|jsonl|ndjson"
_COMPRESSED = "gz|gzip|bz2|xz|zst|zstd|snappy|lz4"
DATA_SUFFIX = re.compile(
    rf"(\.({_TEXT}|parquet|tar))?\.({_COMPRESSED})|\.({_TEXT}|parquet|parq|pq|xlsx|xlsm|xls|ods|zip|orc|avro)", re.I
)
"""The suffixes of files that are opened. It includes unsupported formats, so that they are refused and not skipped."""

_SUFFIX = re.compile(r"\.(?!c[0-9]{3}$)[^\W\d][^\W_]{0,11}$|~$")
"""A file-type suffix. It excludes Spark's .c000, and what follows a dot in the name of a Firehose stream."""
_MARKER = re.compile(
    r"_success|_(common_)?metadata|_(started|committed)_\w+|\..*\.crc|.*_\$folder\$|.*\.(csv|txt)\.metadata"
    r"|\.ds_store|\._.*|thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#|\.(git)?keep|\.gitignore",
    re.I,
)
_METADATA_FILE = re.compile(r"(.*[-_])?manifest(\.json|\.csv)?|(schema|metadata)\.json|(readme|license)(\.txt)?", re.I)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def is_marker(path: str) -> bool:
    """Whether a file is one that Spark, Athena, an editor or a desktop leaves behind, and never holds rows."""
    return bool(_MARKER.fullmatch(path.rpartition("/")[2]))


def is_hidden(path: str) -> bool:
    """Whether the file or a folder on its path starts with . or _. As in Spark, a folder _key=value does not count."""
    return any(
        segment.startswith(".") or (segment.startswith("_") and "=" not in segment) for segment in path.split("/")
    )


def is_part(path: str) -> bool:
    """Whether a file is read as rows of the table. `path` starts inside the table's folder."""
    file = path.rpartition("/")[2]
    suffix = _SUFFIX.search(file)
    is_data = not suffix or bool(DATA_SUFFIX.fullmatch(suffix[0]))
    return is_data and not (is_marker(file) or is_hidden(path) or _METADATA_FILE.fullmatch(file))


def partition_columns(path: str) -> dict[str, str]:
    """{column: value} for each Hive-style key=value folder in a file's path."""
    pairs = (segment.partition("=") for segment in path.split("/")[:-1])
    return {
        _unescaped(key): "" if value == _NULL_PARTITION else _unescaped(value)
        for key, equals, value in pairs
        if key and equals
    }


def _unescaped(text: str) -> str:
    return unquote(text, errors="surrogateescape")
