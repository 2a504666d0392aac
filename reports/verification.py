"""The five papers' claims, checked, and their figures redrawn."""

from pathlib import Path

from lqsp import reporting, verification

report = reporting.verification_report(verification.verify())
reporting.write_report(report, Path(__file__).with_suffix(".md"), data=False)
