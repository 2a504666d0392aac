from . import consensus as consensus
from . import flows as flows
from . import io as io
from . import linear as linear
from . import online as online
from . import problems as problems
from . import reporting as reporting
from . import verification as verification
from .errors import AssumptionError as AssumptionError
from .errors import CertificationError as CertificationError
from .errors import InputError as InputError
from .errors import SizeError as SizeError
from .errors import SpecificationError as SpecificationError
from .errors import UnstableSystemError as UnstableSystemError

__version__: str
