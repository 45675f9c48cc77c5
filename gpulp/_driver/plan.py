"""The plans: which stages run, and in what order. Each takes the members that are still open."""

from typing import NamedTuple

from .._methods.named import METHODS, AnyMethod
from .._methods.primal_dual import PrimalDual, RegularisedPrimalDual
from .._methods.protocol import Traits
from .._methods.self_dual import SelfDual
from .._methods.simplex import Simplex
from .._methods.splitting import Splitting
from .contract import Stage
from .options import Options
from .stages.chain import Chain, ChainOfLeftovers, WholeChain
from .stages.feasibility import AfterRay, NoCosts, ShiftedRows
from .stages.fused import FusedKernel
from .stages.interior import Begin, Interior, Presolve
from .stages.known_bases import KnownBases
from .stages.network import Networks
from .stages.penalties import WithoutPenalties
from .stages.pivots import Pivots
from .stages.polish import Polish
from .stages.scouts import Scouts
from .stages.shortcut import Shortcut, WholeSplitting
from .stages.shrunk import BestShrunk, StartShrunk
from .stages.start import StartBasis, StartPivots, StartPoint
from .stages.tableau import Tableaus


class Row(NamedTuple):
    stage: Stage
    # If not, it may only show that the problem is infeasible or unbounded.
    may_give_optimum: bool = True


_PRIMAL_DUAL = Interior(PrimalDual(), presolve=Presolve.IF_ALONE)

AUTO = (
    # The user's start.
    Row(StartPoint()),
    Row(StartShrunk()),
    Row(StartPivots()),
    Row(StartBasis()),
    # Transport and flow problems.
    Row(Networks()),
    # Large dense problems.
    Row(Shortcut()),
    # Batches of related or of small problems.
    Row(KnownBases()),
    Row(Scouts()),
    Row(Chain()),
    Row(Tableaus()),
    # All that an ordinary problem needs.
    Row(Interior(PrimalDual(), begin=Begin.AT_START)),
    Row(WithoutPenalties(FusedKernel())),
    Row(WithoutPenalties(_PRIMAL_DUAL)),
    Row(FusedKernel()),
    Row(ChainOfLeftovers()),
    Row(_PRIMAL_DUAL),
    Row(NoCosts(only_on_evidence=True)),
    Row(ShiftedRows(only_on_evidence=True)),
    # Huge numbers, an ill-conditioned matrix, or a feasible set with almost no interior.
    Row(Interior(PrimalDual(), begin=Begin.AT_BEST, orthogonal=True)),
    Row(BestShrunk()),
    Row(Polish()),
    Row(Interior(PrimalDual(), orthogonal=True)),
    Row(Interior(RegularisedPrimalDual(), presolve=Presolve.ALWAYS)),
    Row(Interior(SelfDual())),
    Row(Polish()),
    # Small conflicts.
    Row(NoCosts()),
    Row(ShiftedRows()),
    # The last resorts.
    Row(Pivots(from_best=True)),
    Row(Polish(any_size=True)),
)

# After a method that the user named, whose optimum must be its own.
CERTIFICATES_ONLY = (
    Row(NoCosts(only_on_evidence=True), may_give_optimum=False),
    Row(Interior(SelfDual(), presolve=Presolve.ALWAYS), may_give_optimum=False),
    Row(NoCosts(), may_give_optimum=False),
    Row(Pivots(from_best=True), may_give_optimum=False),
)


def _named(method: AnyMethod | Stage) -> tuple[Row, ...]:
    if isinstance(method, Stage):
        return Row(StartPoint()), Row(method), Row(AfterRay(method)), *CERTIFICATES_ONLY
    if isinstance(method, Simplex) and method.rule:
        return Row(StartPoint()), Row(Pivots(rule=method.rule)), *CERTIFICATES_ONLY[:-1]
    if isinstance(method, Simplex):
        return (
            Row(StartPoint()),
            Row(WholeChain()),
            Row(StartBasis()),
            Row(Pivots()),
            *CERTIFICATES_ONLY[:-1],
        )
    if isinstance(method, Splitting):
        return Row(StartPoint()), Row(StartBasis()), Row(WholeSplitting()), *CERTIFICATES_ONLY
    if Traits.of(method).engine is None:  # every other stage would factor after all
        return Row(StartPoint()), Row(Interior(method)), Row(AfterRay(Interior(method)))
    cold = Interior(method, presolve=Presolve.IF_ALONE)
    return (
        Row(StartPoint()),
        Row(StartBasis()),
        Row(Interior(method, begin=Begin.AT_START)),
        Row(WithoutPenalties(FusedKernel())),
        Row(WithoutPenalties(cold)),
        Row(FusedKernel()),
        Row(cold),
        Row(Interior(method, begin=Begin.AT_BEST, orthogonal=True)),
        Row(Polish()),
        Row(Interior(method, orthogonal=True)),
        *CERTIFICATES_ONLY,
    )


def plan_for(options: Options) -> tuple[Row, ...]:
    return AUTO if options.method == "auto" else _named(method_of(options))


def method_of(options: Options) -> AnyMethod:
    """The method that the user chose, or the one that `auto` begins with."""
    if not isinstance(options.method, str):
        return options.method
    return PrimalDual() if options.method == "auto" else METHODS[options.method]()
