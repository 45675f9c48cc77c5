from ._api.single import solve
from ._data.problem import Problem, Batch
