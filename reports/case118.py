"""Which dispatch algorithm amplifies the least noise on the IEEE 118-bus case."""

from pathlib import Path

from lqsp import io, reporting

study = io.read_study("case118")
models, allocation = study.models()
report = reporting.analysis_report(models, study.title, allocation=allocation, notes=study.notes)
reporting.write_report(report, Path(__file__).with_suffix(".md"), data=False)
