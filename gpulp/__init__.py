from ._api.single import solve
from ._data.problem import Problem, Batch
from ._io.files import read, write
from . import generators
