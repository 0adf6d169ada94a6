"""Results: the Dataset, the folder of files, the figures and the report."""

from hubframe.results.charts import figure_label
from hubframe.results.comparison import compare, comparison_text, write_comparison
from hubframe.results.dataset import FORMAT
from hubframe.results.folder import RESULT_FILES, claim_folder, write_files
from hubframe.results.page import write_page
from hubframe.results.result import AcSummary, Result, read_result
from hubframe.results.spreadsheet import restore_name, write_csv

__all__ = [
    "FORMAT",
    "RESULT_FILES",
    "AcSummary",
    "Result",
    "claim_folder",
    "compare",
    "comparison_text",
    "figure_label",
    "read_result",
    "restore_name",
    "write_comparison",
    "write_csv",
    "write_files",
    "write_page",
]
