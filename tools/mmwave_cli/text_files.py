"""Writing a set of text files that belong together."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mmwave.export.output import atomic_output


@contextmanager
def staged_texts(files: Mapping[Path, str], *, overwrite: bool) -> Iterator[None]:
    """The files appear when the block ends well, and none does if one is in the way."""
    with ExitStack() as stack:
        for path, text in files.items():
            draft = stack.enter_context(atomic_output(path, overwrite=overwrite))
            draft.write_text(text, encoding="utf-8", newline="\n")
        yield


def write_texts(files: Mapping[Path, str], *, overwrite: bool) -> None:
    """Write all of the files, or none if one is in the way."""
    with staged_texts(files, overwrite=overwrite):
        pass
