"""A folder that takes files under fixed names, and may hold anything else of the user's beside them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from crr_spark.errors import Faults, InputError
from crr_spark.outputs.destinations.hadoop_path import HadoopPath
from crr_spark.outputs.destinations.locations import Location, nearest_existing
from crr_spark.outputs.destinations.ownership import Recogniser, may_replace
from crr_spark.outputs.destinations.whole_files import draft, write_files


@dataclass(frozen=True)
class ResultFolder:
    location: Location
    recognisers: Mapping[str, Recogniser]  # By the name of each file that is to be written.
    option: str = "--output"  # For the messages.

    def check(self) -> None:
        check_writable(self.location, self.option)
        with inspecting(self.location, self.option):
            foreign = [name for name, ours in self.recognisers.items() if not may_replace(self.location / name, ours)]
        Faults(not_ours(self.location / name, self.option) for name in foreign).check()

    def write(self, files: Mapping[str, bytes]) -> None:
        self.check()  # A run can be long enough for someone to have put a file there.
        write_files(self.location, files)


def not_ours(location: object, option: str) -> str:
    return (
        f"{option} would replace {location}, which is not an earlier output of this kind. Move it, or give a new path."
    )


def check_writable(folder: Location, option: str) -> None:
    """Refuses a folder that can be neither written to nor made. On this machine, nothing is made yet."""
    with inspecting(folder, option):
        nearest = nearest_existing(folder)
        if nearest.is_file():
            raise InputError(f"{option} needs a folder, and {nearest} is a file. Choose another path.")
    if isinstance(folder, HadoopPath):
        nearest = folder  # An object store may grant this prefix and none above it.
    try:
        # Permission bits do not tell: root passes them on a read-only mount.
        with draft(nearest) as probe:
            probe.write_bytes(b"")
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{option} cannot write in {nearest}: {reason}. Choose another path.") from None


@contextmanager
def inspecting(location: object, option: str) -> Iterator[None]:
    """What cannot be looked at is refused, since it may not be ours."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{option} cannot look at {location}: {reason}. Check the path and your access.") from None
