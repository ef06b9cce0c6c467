"""Lhotse's downloads of public corpora. Nothing else in preparation uses the network."""

from __future__ import annotations

import errno
import tarfile
from pathlib import Path

from orchestrator.errors import CrosspassError

_DOWNLOADS = ("aishell", "thchs30", "librispeech", "commonvoice", "tedlium", "ami")


def download(
    corpus: str, folder: Path, split: str | None, mic: str | None, locale: str | None
) -> None:
    """Fetch and unpack a corpus into `folder`. What is there already is kept."""
    if corpus not in _DOWNLOADS:
        raise CrosspassError(
            f"download=true: corpus={corpus} has no download. Choose from {', '.join(_DOWNLOADS)}."
        )
    from lhotse.recipes import aishell, ami, commonvoice, librispeech, tedlium, thchs_30

    parts = (*librispeech.LIBRISPEECH, *librispeech.MINI_LIBRISPEECH)
    if corpus == "librispeech" and split not in parts:
        raise CrosspassError(
            f"download=true: name the part to fetch with split=. Choose from {', '.join(parts)}."
        )
    fetch = {
        "aishell": lambda: aishell.download_aishell(folder),
        "thchs30": lambda: thchs_30.download_thchs_30(folder),
        "librispeech": lambda: librispeech.download_librispeech(folder, split),
        "commonvoice": lambda: commonvoice.download_commonvoice(folder, locale),
        "tedlium": lambda: tedlium.download_tedlium(folder),
        "ami": lambda: ami.download_ami(folder, mic=mic or "ihm"),
    }[corpus]
    try:
        fetch()
    except (OSError, EOFError, tarfile.TarError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EACCES):
            raise
        raise CrosspassError(
            f"{folder}: the download of {corpus} failed ({error}). Run the command again to "
            "resume it, or fetch the corpus yourself and leave out download=true."
        ) from None
