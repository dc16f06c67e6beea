"""The library behind an executable course in queueing theory."""

from importlib import import_module
from typing import TYPE_CHECKING

from qtlib._errors import AccuracyWarning, UnstableError
from qtlib.laws.adapter import law
from qtlib.laws.base import Law
from qtlib.laws.continuous import Gamma, Lognormal, Uniform
from qtlib.laws.counts import Logarithmic
from qtlib.laws.discrete import Deterministic, Discrete, Empirical
from qtlib.laws.exponential import Erlang, Exponential
from qtlib.laws.hyper_erlang import HyperErlang
from qtlib.laws.mixture import Mixture
from qtlib.processes.birth_death import BirthDeath
from qtlib.processes.lined import LinedProcess
from qtlib.processes.markov_chain import MarkovChain
from qtlib.processes.markov_model import MarkovModel
from qtlib.processes.piecewise_linear import PiecewiseLinear
from qtlib.processes.semi_markov import SemiMarkov
from qtlib.queues.delivery import DeliveryPolicy, DeliveryRun
from qtlib.queues.erlang import erlang_b, erlang_c
from qtlib.queues.first_entrance import FirstEntranceTime, TailApproximation, first_entrance_time
from qtlib.queues.fleet import Fleet
from qtlib.queues.gig1 import GIG1
from qtlib.queues.gigc import GIGc
from qtlib.queues.gimc import GIMc
from qtlib.queues.impatient_mg1 import ImpatientMG1
from qtlib.queues.impatient_mmc import ImpatientMMc
from qtlib.queues.machine_repair import MachineRepair
from qtlib.queues.mg1 import MG1
from qtlib.queues.mginf import MGInf
from qtlib.queues.mmc import MM1, MMc
from qtlib.queues.part import Part
from qtlib.queues.pipeline_runs import PipelineRuns
from qtlib.queues.pipelines import Pipelines
from qtlib.queues.priority_loss import PriorityLoss
from qtlib.queues.priority_mg1 import PriorityMG1
from qtlib.queues.redundancy import RepairablePair, Spares
from qtlib.queues.staffing import Staffing
from qtlib.queues.state_dependent import StateDependentMG1
from qtlib.queues.stock_curve import StockCurve
from qtlib.queues.time_varying import TimeVaryingMG1
from qtlib.queues.two_speed import TwoSpeedMG1
from qtlib.queues.unreliable import UnreliableMG1
from qtlib.simulation.availability import Breakdowns, Schedule
from qtlib.simulation.clock_paths import ClockPath, piecewise_linear_path, semi_markov_path
from qtlib.simulation.corrections import stationary_correction
from qtlib.simulation.engine import Block, Engine
from qtlib.simulation.estimate import Estimate
from qtlib.simulation.experiments import replicate, run_to_precision
from qtlib.simulation.intervals import batch_means, estimate_mean, estimate_ratio
from qtlib.simulation.markov_paths import chain_path, markov_path
from qtlib.simulation.network import Network
from qtlib.simulation.path import Path
from qtlib.simulation.rare_waits import rare_wait_tail
from qtlib.simulation.replay import replay
from qtlib.simulation.run import Run
from qtlib.simulation.sample import Sample
from qtlib.simulation.source import Source
from qtlib.simulation.station import Station
from qtlib.streams.merged import MergedStream
from qtlib.streams.mixed import MixedPoissonProcess
from qtlib.streams.poisson import PoissonProcess
from qtlib.streams.rate import Rate
from qtlib.streams.renewal import RenewalProcess

if TYPE_CHECKING:
    from qtlib.book import (
        Diagram,
        Slider,
        animate,
        assert_agrees,
        assert_quoted,
        check_answer,
        check_plausible,
        error_bars,
        explore,
        own_work,
        plot_poisson_check,
        printed_misprints,
        printed_summary,
        printed_table,
        queue_diagram,
        rate_diagram,
        use_book_style,
    )
    from qtlib.data import (
        Counts,
        Log,
        PoissonCheck,
        ServiceFit,
        check_poisson,
        fit_rate,
        fit_service,
        read_counts,
        read_log,
    )

__all__ = [
    "GIG1",
    "MG1",
    "MM1",
    "AccuracyWarning",
    "BirthDeath",
    "Block",
    "Breakdowns",
    "ClockPath",
    "Counts",
    "DeliveryPolicy",
    "DeliveryRun",
    "Deterministic",
    "Diagram",
    "Discrete",
    "Empirical",
    "Engine",
    "Erlang",
    "Estimate",
    "Exponential",
    "FirstEntranceTime",
    "Fleet",
    "GIGc",
    "GIMc",
    "Gamma",
    "HyperErlang",
    "ImpatientMG1",
    "ImpatientMMc",
    "Law",
    "LinedProcess",
    "Log",
    "Logarithmic",
    "Lognormal",
    "MGInf",
    "MMc",
    "MachineRepair",
    "MarkovChain",
    "MarkovModel",
    "MergedStream",
    "MixedPoissonProcess",
    "Mixture",
    "Network",
    "Part",
    "Path",
    "PiecewiseLinear",
    "PipelineRuns",
    "Pipelines",
    "PoissonCheck",
    "PoissonProcess",
    "PriorityLoss",
    "PriorityMG1",
    "Rate",
    "RenewalProcess",
    "RepairablePair",
    "Run",
    "Sample",
    "Schedule",
    "SemiMarkov",
    "ServiceFit",
    "Slider",
    "Source",
    "Spares",
    "Staffing",
    "StateDependentMG1",
    "Station",
    "StockCurve",
    "TailApproximation",
    "TimeVaryingMG1",
    "TwoSpeedMG1",
    "Uniform",
    "UnreliableMG1",
    "UnstableError",
    "animate",
    "assert_agrees",
    "assert_quoted",
    "batch_means",
    "chain_path",
    "check_answer",
    "check_plausible",
    "check_poisson",
    "erlang_b",
    "erlang_c",
    "error_bars",
    "estimate_mean",
    "estimate_ratio",
    "explore",
    "first_entrance_time",
    "fit_rate",
    "fit_service",
    "law",
    "markov_path",
    "own_work",
    "piecewise_linear_path",
    "plot_poisson_check",
    "printed_misprints",
    "printed_summary",
    "printed_table",
    "queue_diagram",
    "rare_wait_tail",
    "rate_diagram",
    "read_counts",
    "read_log",
    "replay",
    "replicate",
    "run_to_precision",
    "semi_markov_path",
    "stationary_correction",
    "use_book_style",
]


def __getattr__(name: str) -> object:
    """Load the last two layers on first use, since pandas and matplotlib are slow to import."""
    for layer in ("qtlib.book", "qtlib.data") if name in __all__ else ():
        if name in (module := import_module(layer)).__all__:
            return getattr(module, name)
    raise AttributeError(f"module 'qtlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
