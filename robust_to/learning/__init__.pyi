from .bisection import Bisection as Bisection
from .bisection import Ilrobs as Ilrobs
from .branch_and_bound import BranchAndBound as BranchAndBound
from .learner import Conservative as Conservative
from .problem import Parameter as Parameter
from .problem import Problem as Problem
from .result import Result as Result
from .session import Session as Session
