"""Files by address: a local path, or `s3://bucket/key`. Arrow is imported on first use."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

SCHEME = "s3://"
_ATTEMPTS = 3  # Outlasts a passing fault, and still reports a wrong endpoint soon.
_CONNECT_SECONDS = 10  # A store that is up answers at once.
_REQUEST_SECONDS = 60  # A busy one may stall for a while.
_WRONG_PATH = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.EPERM, errno.ELOOP, errno.ENAMETOOLONG)
_SYSTEM_FAULTS = set(errno.errorcode) - {*_WRONG_PATH, errno.EINVAL}  # A damaged file can lead to an invalid seek.
_S3_FAULTS = ("AWS Error", "Generic S3 error")  # As Arrow and deltalake word them. Neither has a class for it.


def is_remote(path: str) -> bool:
    return path.startswith(SCHEME)


def absolute(path: str) -> str:
    return path.rstrip("/") if is_remote(path) else os.path.abspath(path)


def resolved(path: str) -> str:
    """One spelling for each place, with links followed."""
    return absolute(path) if is_remote(path) else os.path.realpath(path)


def is_file(path: str) -> bool:
    return bool(info(path).is_file) if is_remote(path) else os.path.isfile(path)


def is_folder(path: str) -> bool:
    return info(path).type.name == "Directory" if is_remote(path) else os.path.isdir(path)


def is_outage(error: BaseException) -> bool:
    """Whether the store or the system failed, which says nothing against the file."""
    return getattr(error, "errno", None) in _SYSTEM_FAULTS or any(words in str(error) for words in _S3_FAULTS)


def names(folder: str) -> list[str]:
    """What lies directly in a folder."""
    return [entry.base_name for entry in _entries(folder)] if is_remote(folder) else os.listdir(folder)


def open_input(path: str) -> pa.NativeFile:
    """The file, for random access."""
    import pyarrow as pa

    with _absence_told(path):
        return s3().open_input_file(key(path)) if is_remote(path) else pa.OSFile(path)


def read_bytes(path: str) -> bytes:
    with open_input(path) if is_remote(path) else open(path, "rb") as stream:
        return stream.read()


def write_bytes(path: str, content: Any) -> None:
    """Never makes a local parent folder, so a late task can't bring back a scratch folder that was removed."""
    write_blocks(path, [content], flush=False)


def write_blocks(path: str, blocks: Iterable[Any], *, flush: bool = True) -> None:
    """After a failure the file may be there in part, on S3 too."""
    with _naming(path):
        if is_remote(path):
            with s3().open_output_stream(key(path), compression=None) as upload:
                for block in blocks:
                    upload.write(block)
            return
        with open(path, "wb") as stream:
            stream.writelines(blocks)
            if flush:
                stream.flush()
                os.fsync(stream.fileno())


def begin_flush(path: str) -> None:
    """Have the system start writing a local file to disk, without waiting for it."""
    if not is_remote(path) and hasattr(os, "posix_fadvise"):
        with open(path, "rb", buffering=0) as stream, suppress(OSError):
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def flush(path: str | os.PathLike[str]) -> None:
    """Wait until a local file or folder is on disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with _naming(os.fspath(path)):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: str) -> None:
    with suppress(FileNotFoundError), _absence_told(path):
        s3().delete_file(key(path)) if is_remote(path) else os.unlink(path)


def remove_prefix(address: str) -> None:
    """Arrow first looks at the prefix as an object, which narrow rights may deny."""
    try:
        with suppress(FileNotFoundError):
            s3().delete_dir(key(address))
    except OSError as error:
        if not is_denial(error):
            raise
        for path in objects(address):
            remove(path)


def copy_object(source: str, target: str) -> None:
    s3().copy_file(key(source), key(target))


def objects(address: str) -> dict[str, Any]:
    """The objects under an S3 prefix, by address, each with its `size` and `mtime`."""
    return {SCHEME + entry.path: entry for entry in _entries(address, recursive=True) if entry.is_file}


def info(address: str) -> Any:
    """An S3 object's `is_file`, `size` and `mtime`."""
    try:
        return s3().get_file_info(key(address))
    except OSError as error:
        if not is_denial(error):
            raise
    return _listed(address)


def _entries(folder: str, *, recursive: bool = False) -> list[Any]:
    from pyarrow.fs import FileSelector

    return s3().get_file_info(FileSelector(key(folder), allow_not_found=True, recursive=recursive))


def is_denial(error: OSError) -> bool:
    return "AWS Error ACCESS_DENIED" in str(error)


def _listed(address: str) -> Any:
    """`info` from listings. With rights only under a prefix, S3 denies a look at it, and at a key that is absent."""
    from pyarrow.fs import FileInfo, FileType

    try:
        beside = _entries(address.rstrip("/").rpartition("/")[0] if "/" in key(address) else address)
    except OSError as error:
        if not is_denial(error):
            raise
        return FileInfo(key(address), FileType.Directory if _entries(address) else FileType.NotFound)
    return next((entry for entry in beside if entry.path == key(address)), FileInfo(key(address), FileType.NotFound))


@contextmanager
def _absence_told(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_denial(error) and not _listed(path).is_file:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
        raise


def key(address: str) -> str:
    """An address as Arrow's file system takes it."""
    bucket, *names = parts = address.removeprefix(SCHEME).rstrip("/").split("/")
    if not bucket or {"", ".", ".."} & set(names):
        from cyclestock_io.schema import InputError

        raise InputError(f"{address} is no S3 address. Write it as s3://bucket/folder/name.")
    return "/".join(parts)


def s3() -> Any:
    """The file system that the AWS environment variables describe now."""
    return _connect(*s3_settings(), os.environ.get("AWS_PROFILE"))


def s3_settings() -> tuple[str | None, str | None, tuple[str | None, ...] | None]:
    """The endpoint, the region and the keys."""
    get = os.environ.get
    endpoint = get("AWS_ENDPOINT_URL_S3") or get("AWS_ENDPOINT_URL")
    keys = get("AWS_ACCESS_KEY_ID"), get("AWS_SECRET_ACCESS_KEY"), get("AWS_SESSION_TOKEN")
    region = get("AWS_REGION") or get("AWS_DEFAULT_REGION") or ("us-east-1" if endpoint else None)
    return endpoint, region, keys if keys[0] and keys[1] else None


@cache
def _connect(endpoint: str | None, region: str | None, keys: tuple[str, ...] | None, _profile: str | None) -> Any:
    if endpoint and keys:  # The AWS library has no other switch for its calls to a cloud's metadata address.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
    from pyarrow import fs

    return fs.S3FileSystem(
        **dict(zip(("access_key", "secret_key", "session_token"), keys or (), strict=False)),
        region=region,
        endpoint_override=endpoint,
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_REQUEST_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
        allow_delayed_open=True,  # A small object is one request.
    )


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = path
        raise
