"""--workbook: a sheet of notes, a sheet for each table, and one of settings."""

import io
import tempfile

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from crr_spark.outputs.destinations.ownership import WORKBOOK_MARK
from crr_spark.outputs.formatting import plain
from crr_spark.outputs.workbook.notes import notes, settings, title
from crr_spark.outputs.workbook.sheets import sheets
from crr_spark.outputs.workbook.writer import SheetWriter
from crr_spark.schema import Document

_LONGEST_PROPERTY = 255


def workbook(document: Document) -> bytes:
    """The .xlsx file. Rows pass through temporary files, so a long table takes little memory."""
    content = io.BytesIO()
    tables = sheets(document)
    with tempfile.TemporaryDirectory(prefix="crr-") as scratch:
        book = Workbook(content, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        book.set_properties({"title": plain(title(document), _LONGEST_PROPERTY), "comments": WORKBOOK_MARK})
        writer = SheetWriter(book)
        writer.add_page("Notes", title(document), notes(document, tables))
        for table in tables:
            writer.add_table(table)
        writer.add_page("Settings", "Settings", settings(document))
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # The OSError that it wraps.
    return content.getvalue()
