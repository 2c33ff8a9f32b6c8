"""Typed tables: Parquet files and DataFrames."""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sojourn.pipelines.reading import limits
from sojourn.pipelines.reading.cells import CHUNK_ROWS, Chunk, Sheet, Texts, as_text, pack
from sojourn.schemas.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(place: str, stream: IO[bytes]) -> Sheet:
    chunks: list[Chunk] = []
    line, size = 1, 0
    try:
        file = pq.ParquetFile(stream, pre_buffer=False)
        about = file.metadata
        limits.check_rows(place, about.num_rows)
        limits.check_bytes(
            place, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        for batch in file.iter_batches(CHUNK_ROWS, use_threads=False):
            size += batch.nbytes
            limits.check_bytes(place, size)
            columns = [_texts(column) for column in _flat(pa.table(batch)).columns]
            chunks += pack(place, np.arange(line, line + len(batch)), columns)
            line += len(batch)
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None) or isinstance(error, MemoryError):
            raise
        raise InputError(f"{place}: the Parquet file is damaged or cut off. Export it again.") from None
    return Sheet(tuple(chunks), header=tuple(_flat(file.schema_arrow.empty_table()).column_names))


def read_frame(place: str, frame: pd.DataFrame) -> Sheet:
    """A row's line is its position, from 1. A named index counts as a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    chunks: list[Chunk] = []
    for start in range(0, len(frame), CHUNK_ROWS):
        part = frame.iloc[start : start + CHUNK_ROWS]
        columns = [_series_texts(series) for _, series in part.items()]
        chunks += pack(place, np.arange(len(part)) + start + 1, columns)
    return Sheet(tuple(chunks), header=tuple(map(str, frame.columns)))


def _flat(table: Any) -> Any:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _series_texts(series: pd.Series[Any]) -> Texts:
    if series.dtype != object:
        return _texts(pa.chunked_array([pa.array(series, from_pandas=True)]))
    # Arrow would force mixed cells into one type, and with it give naive times an offset.
    return pa.array([as_text(value) for value in series.to_numpy(na_value="")], pa.string())


def _texts(column: Any) -> Texts:
    column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_timestamp(kind):
        plain = column.cast(pa.timestamp("us", "UTC" if kind.tz else None), safe=False)
        return plain.cast(pa.string())
    if pa.types.is_duration(kind) or pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return pa.array([as_text(value) for value in column.to_pylist()], pa.string())
    return column.cast(pa.string())
