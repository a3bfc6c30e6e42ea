"""Where Tune and Train keep their state: in OUT, through the same client as everything else.

Arrow's usual bridge to s3fs would ask about the bucket, and try to create it, which fails if rights cover one prefix.
"""

import io
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyarrow.fs import FileInfo, FileSelector, FileSystemHandler, FileType, PyFileSystem

from ictal.storage import Store


def storage_options(store: Store) -> dict[str, Any]:
    if not store.remote:
        return {"storage_path": store.url}
    return {"storage_path": store.name, "storage_filesystem": PyFileSystem(_Handler(store.parent))}


class _Upload(io.BytesIO):
    def __init__(self, store: Store, key: str) -> None:
        super().__init__()
        self.store, self.key = store, key

    def close(self) -> None:
        if not self.closed:
            data = self.getvalue()
            super().close()
            self.store.write(self.key, data)


@dataclass
class _Handler(FileSystemHandler):
    root: Store

    def get_type_name(self) -> str:
        return "ictal"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[FileInfo]:
        return [self._info(path) for path in paths]

    def _info(self, path: str) -> FileInfo:
        if file := self.root.stat(path.rstrip("/")):
            return FileInfo(path, FileType.File, size=file.size)
        return FileInfo(path, FileType.Directory if next(self.root.walk(path.rstrip("/")), None) else FileType.NotFound)

    def get_file_info_selector(self, selector: FileSelector) -> list[FileInfo]:
        base, infos = selector.base_dir.rstrip("/"), dict[str, FileInfo]()
        for file in self.root.list(base):
            parts = file.key[len(base) + 1 :].split("/")
            for depth in range(1, 1 + (len(parts) if selector.recursive else 1)):
                path = "/".join([base, *parts[:depth]])
                kind, size = (FileType.File, file.size) if depth == len(parts) else (FileType.Directory, None)
                infos[path] = FileInfo(path, kind, size=size)
        if not infos and not selector.allow_not_found:
            raise FileNotFoundError(base)
        return list(infos.values())

    def create_dir(self, path: str, recursive: bool) -> None:
        """A bucket has no folders."""

    def delete_dir(self, path: str) -> None:
        self.root.delete_folder(path.rstrip("/"))

    def delete_dir_contents(self, path: str, missing_dir_ok: bool = False) -> None:
        self.delete_dir(path)

    def delete_root_dir_contents(self) -> None:
        raise PermissionError("the folder holds more than Ray's state")

    def delete_file(self, path: str) -> None:
        self.root.delete([path])

    def copy_file(self, src: str, dest: str) -> None:
        self.root.copy(self.root, src, dest)

    def move(self, src: str, dest: str) -> None:
        self.copy_file(src, dest)
        self.delete_file(src)

    def open_input_stream(self, path: str) -> pa.NativeFile:
        return pa.BufferReader(self.root.read(path))

    open_input_file = open_input_stream

    def open_output_stream(self, path: str, metadata: Any) -> pa.NativeFile:
        return pa.PythonFile(_Upload(self.root, path), mode="w")

    def open_append_stream(self, path: str, metadata: Any) -> pa.NativeFile:
        raise NotImplementedError("an object cannot be appended to")
