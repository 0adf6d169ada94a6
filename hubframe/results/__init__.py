"""Results: the Dataset, the folder of files, the figures and the report."""

from hubframe.io.folder import RESULT_FILES, claim_folder, write_files
from hubframe.io.spreadsheet import restore_name, write_csv
from hubframe.results.dataset import FORMAT
from hubframe.results.report.charts import figure_label
from hubframe.results.report.comparison import compare, comparison_text, write_comparison
from hubframe.results.report.page import write_page
from hubframe.results.result import AcSummary, Result, read_result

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
