"""The report of what an operator would gain: a `Study` is run, made into a JSON document, and rendered as HTML."""

from lockercap.report.document import Document, make_document
from lockercap.report.page import render_page, write_report
from lockercap.report.study import Study, run_study
from lockercap.report.verdict import summary

__all__ = ["Document", "Study", "make_document", "render_page", "run_study", "summary", "write_report"]
