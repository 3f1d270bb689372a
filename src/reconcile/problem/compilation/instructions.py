"""The instructions of the evaluator: the contract between `assembler` and `machine`.

Code is a list of whole numbers. A routine begins with its number of registers, and finds its arguments in the
first of them. An operand is a register, or constant number ~operand if it is negative. Jumps are relative to
their own instruction. The result of an operation that has no value is NaN, and NaN spreads.
"""

from enum import IntEnum, IntFlag, auto

from reconcile.models.flat.expr import COMPARISONS, ELEMENTARY


class Control(IntEnum):
    MOVE = auto()
    """target, source"""
    CHOOSE = auto()
    """target, condition, then, otherwise"""
    SELECT = auto()
    """target, index, count, options..."""
    INTERVAL = auto()
    """target, value, count, breakpoints..."""
    JUMP = auto()
    """distance"""
    BRANCH = auto()
    """condition, distance if it is false, distance if it has no value"""
    CALL = auto()
    """first target, routine, count, arguments..."""
    RETURN = auto()
    """count, results..."""
    NOTE = auto()
    """status"""
    FUSED = auto()
    """distance to the description of a run of arithmetic that begins here"""


ARITHMETIC = (
    "+",
    "-",
    "neg",
    "*",
    "/",
    "^",
    "power",
    "abs",
    "sign",
    "min",
    "max",
    "floor",
    "ceil",
    "and",
    "or",
    "not",
)
OPCODES = {op: code for code, op in enumerate((*ARITHMETIC, *ELEMENTARY, *COMPARISONS), max(Control) + 1)}
"""target, first operand, second operand. One operand is given twice. `power` has a constant exponent."""
WIDTH = 4
"""Of such an instruction."""
SMOOTH = ("+", "-", "neg", "*", "/", "power", "sqrt", "exp", "log")
"""Those that may be part of a run."""


class Status(IntFlag):
    SEARCHED = 1
    """A loop or a recursion has run, so the derivative of the steps may not be that of the result."""
    UNTRANSLATED = 2
    """It met code that can be run only by the front end."""
    UNSETTLED = 4
    """Some quantity, such as the residual of a search, is near zero although its derivative is not."""


JOB_FIELDS = ("entry", "inputs", "input_count", "outputs", "output_count", "slopes", "memory", "memory_size")
"""A row of the table of jobs: where the routine starts, and where its parts of the other arrays lie."""
FUSED_FIELDS = ("address", "passes", "length", "input_count", "output_count")
"""A run's description. Then come its inputs, its outputs, for each a mask of its inputs, and the way to run it unfused."""
MOST_FUSED, MOST_FUSED_INPUTS = 1024, 16
"""The values and slopes that one run may give, and the registers that it may read."""
REGISTERS = TAPE_LENGTH = 1 << 21
"""Their arrays are allocated beforehand, 16 or 32 MiB each. An evaluation that needs more fails."""
