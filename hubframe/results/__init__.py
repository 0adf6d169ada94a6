"""Results: the Dataset, the folder of files, the figures and the report."""

from hubframe.results.dataset import FORMAT
from hubframe.results.folder import RESULT_FILES, claim_folder, write_files
from hubframe.results.result import AcSummary, Result, read_result
from hubframe.results.spreadsheet import restore_name, write_csv

__all__ = [
    "FORMAT",
    "RESULT_FILES",
    "AcSummary",
    "Result",
    "claim_folder",
    "read_result",
    "restore_name",
    "write_csv",
    "write_files",
]
