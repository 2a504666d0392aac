from .claims import Claim as Claim
from .claims import Evidence as Evidence
from .claims import Outcome as Outcome
from .registry import CLAIMS as CLAIMS
from .registry import PAPERS as PAPERS
from .registry import verify as verify
