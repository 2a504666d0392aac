from .document import Figure as Figure
from .document import Formula as Formula
from .document import Heading as Heading
from .document import Report as Report
from .document import Table as Table
from .drawing import draw as draw
from .output import write_report as write_report
