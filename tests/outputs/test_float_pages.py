import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ictal.outputs.float_pages import plain_floats
from ictal.outputs.parquet import ParquetFile

VALUES = np.random.default_rng(0).normal(size=(300, 66)).astype(np.float32)
PLAIN = {"compression": "none", "use_dictionary": False, "write_statistics": False, "data_page_size": 4096}


def written(**options):
    column = pa.FixedSizeListArray.from_arrays(VALUES.ravel(), VALUES.shape[1])
    pq.write_table(pa.table({"start_s": np.arange(300.0), "theta": column}), file := io.BytesIO(), 200, **options)
    return file


def first_chunk():
    chunk = pq.read_metadata(file := written(**PLAIN)).row_group(0).column(1)
    return file.getvalue()[chunk.data_page_offset :][: chunk.total_compressed_size]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "zstd"},
        {"use_dictionary": True},
        {"write_statistics": True},
        {"use_byte_stream_split": True},
        {"data_page_version": "2.0"},
        {"write_page_checksum": True},
    ],
)
def test_every_layout_gives_the_values_that_were_written(options):
    file = ParquetFile(written(**PLAIN | options))
    np.testing.assert_array_equal(np.concatenate([file.floats(group, "theta") for group in (0, 1)]), VALUES.ravel())


def test_plain_pages_are_read_without_arrow():
    np.testing.assert_array_equal(plain_floats(first_chunk(), 200 * 66), VALUES[:200].ravel())


def test_a_chunk_that_is_cut_or_has_another_count_is_left_to_arrow():
    chunk = first_chunk()
    assert plain_floats(chunk, 199 * 66) is None
    assert all(plain_floats(chunk[:length], 200 * 66) is None for length in range(0, len(chunk), 97))
