from .errors import CertificationError as CertificationError
from .errors import InputError as InputError
