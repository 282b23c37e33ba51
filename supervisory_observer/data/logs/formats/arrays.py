"""Files of arrays: NumPy, MATLAB, HDF5 and Parquet."""

import contextlib
import importlib
import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import LogError

Arrays = Iterable[tuple[str, Any]]
MAX_VALUES = 200_000_000


def check_size(values: int) -> None:
    """Refuse a file that holds more than `MAX_VALUES` values."""
    if values > MAX_VALUES:
        raise LogError(f"it holds over {MAX_VALUES:,} values, which is the limit. Save a part.")


def numpy(path: Path) -> Arrays:
    """Yield the arrays of an `.npz` or `.npy` file. Pickled objects are never loaded."""
    with reading("NumPy"):
        if not zipfile.is_zipfile(path):
            yield "", np.load(path, mmap_mode="r")
            return
        with np.load(path) as archive:
            check_size(sum(member.file_size for member in archive.zip.infolist()) // 8)
            for name in archive.files:
                if f"{name}.npy" not in archive.zip.NameToInfo:
                    raise LogError("it is a zip archive, and no .npz. Unpack it, or save as CSV.")
                try:
                    yield name, archive[name]
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise


def matlab(path: Path) -> Arrays:
    """Yield the variables of a MATLAB file from before version 7.3."""
    import scipy.io  # which takes a while, and few logs need

    with reading("MATLAB"):
        yield from _fields(scipy.io.loadmat(path, simplify_cells=True), "")


def matlab_73(path: Path) -> Arrays:
    """Return the variables of a MATLAB 7.3 file, which is HDF5, named as in earlier versions."""
    return ((name.replace("/", "."), array) for name, array in hdf5(path))


def hdf5(path: Path) -> Arrays:
    """Yield the vectors, matrices and tables of numbers in an HDF5 file."""
    h5py = extra("h5py", "hdf5")
    found = []

    def take(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        text = item.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in item.attrs
        if not text and item.dtype.kind in "fiubV" and sum(n > 1 for n in item.shape) <= 2:
            found.append((name, item))

    with reading("HDF5"), h5py.File(path, "r") as file:
        file.visititems(take)
        check_size(sum(math.prod(item.shape) for _, item in found))
        for name, item in found:
            yield "" if item.dtype.names and len(found) == 1 else name, item[()]


def parquet(path: Path) -> Arrays:
    """Yield the columns of a Parquet file. A column of lists of one length is a matrix."""
    reader, types = extra("pyarrow.parquet", "parquet"), extra("pyarrow.types", "parquet")
    with reading("Parquet"), reader.ParquetFile(path) as file:
        check_size(file.metadata.num_rows * file.metadata.num_columns)
        table = file.read().flatten()
        for name, column in zip(table.column_names, table.columns, strict=True):
            if types.is_decimal(column.type):
                column = column.cast("float64")
            array = column.to_numpy()
            if hasattr(column.type, "value_type") and len(array) and array.dtype == object:
                with contextlib.suppress(ValueError):  # of several lengths
                    array = np.stack(array)
            yield name, array


def _fields(variables: Mapping[str, Any], prefix: str) -> Arrays:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value


def extra(module: str, name: str) -> Any:
    """Import an optional library, or say which of the package's extras installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LogError(
            f"reading it needs {module.partition('.')[0]}: "
            f"pip install 'supervisory_observer[{name}]'."
        ) from error


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn any error in reading a file of this kind into a `LogError`."""
    try:
        yield
    except LogError:
        raise
    except Exception as error:  # each library raises many kinds for a damaged file
        raise LogError(f"it is no readable {kind} file ({error}).") from error
