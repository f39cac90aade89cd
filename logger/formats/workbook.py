"""Excel's and LibreOffice's workbooks. A sheet is written out as text, and read as any table is."""

import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np

from logger.formats.apart import load_apart
from logger.formats.archives import is_zip, open_zip, zip_names
from logger.formats.asking import choose
from logger.formats.npy import Variables
from logger.formats.options import Choice, RecordingError
from logger.formats.recording import Recording
from logger.formats.source import Source
from logger.formats.table.reader import read_table

_FEWEST_ROWS = 32  # A shorter sheet holds notes or settings.
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(source: Source) -> bool:
    """Whether the file is .xls, .xlsx, .xlsb or .ods."""
    is_old = source.head_bytes.startswith(b"\xd0\xcf\x11\xe0")
    return is_old or not _MAIN_PARTS.isdisjoint(zip_names(source))


def read_workbook(source: Source) -> Recording:
    """Read the only sheet that is long enough to hold samples, or the one that is named."""
    size = sum(part.file_size for part in open_zip(source).infolist()) if is_zip(source) else None
    variables = load_apart(source, load_workbook, "workbook", size)
    sheets = dict(zip(variables["names"].tolist(), variables["rows"].tolist(), strict=True))
    if not any(sheets.values()):
        raise RecordingError("Every sheet of the workbook is empty; check that it was saved.")
    fewest = 1 if source.options.variable else min(_FEWEST_ROWS, max(sheets.values()))
    choices = [Choice(name, f"({rows:,} rows)") for name, rows in sheets.items() if rows >= fewest]
    place = list(sheets).index(choose("sheets", choices, source.options.variable))
    recording = read_table(source.inner(Path(str(variables["folder"])) / f"{place}.tsv"))
    return replace(recording, format=f"workbook{f' ({recording.format})' * bool(recording.format)}")


def load_workbook(path: Path, folder: Path) -> Variables:
    """In the child: write each sheet into `folder`, and give their names and lengths."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise RecordingError("The workbook has a password; save a copy without one.") from None
    lengths = []
    for place in range(len(book.sheet_names)):
        sheet = book.get_sheet_by_index(place)
        lengths.append(sheet.height)
        with (folder / f"{place}.tsv").open("w", encoding="utf-8") as text:
            for row in sheet.iter_rows() if sheet.height else ():
                text.write("\t".join(map(_cell, row)) + "\n")
    names = np.array(book.sheet_names, dtype=str)
    return {"names": names, "rows": np.array(lengths), "folder": np.array(str(folder))}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds").replace("T", " ")
    return " ".join(str(int(value) if isinstance(value, bool) else value).split())
