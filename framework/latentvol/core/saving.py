"""Write a user's file without ever leaving half of it."""

import os
import shutil
import uuid
from pathlib import Path

from latentvol.core.errors import InputError


def save_file(path: Path, content: bytes) -> None:
    """Write a file, and replace an existing one only once the new one is whole. A link and a mode are kept."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
