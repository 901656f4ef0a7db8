"""The public names. Everything else is private, and may change."""

from ftmaps.circuits.noising import add_noise
from ftmaps.circuits.text import read_circuit, write_circuit
from ftmaps.circuits.writing import complex_to_circuit
from ftmaps.codes.catalogue import bivariate_bicycle, catalogue, hypergraph_product, named_code
from ftmaps.codes.code import Code
from ftmaps.codes.files import read_code, read_matrix
from ftmaps.codes.memory import memory_circuit
from ftmaps.commands.audit import Audit, audit
from ftmaps.commands.crosscheck import Crosscheck, crosscheck
from ftmaps.commands.decode import Decoding, decode
from ftmaps.commands.dem import dem
from ftmaps.commands.distance import distance
from ftmaps.commands.equiv import equiv
from ftmaps.commands.fuse import FusionNetwork, fuse
from ftmaps.commands.info import info
from ftmaps.commands.load import load
from ftmaps.commands.rate import RateEstimate, rate
from ftmaps.commands.repair import Repair, repair
from ftmaps.commands.surgery import Surgery, surgery
from ftmaps.commands.transpile import Transpilation, transpile
from ftmaps.complexes.complex import ChainComplex, Node
from ftmaps.complexes.maps import ChainMap, Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.reduction import apply_rules, inverse_rule_a, inverse_rule_b, reduce_complex, rule_a, rule_b
from ftmaps.complexes.verification import Verification, is_chain_map, verify
from ftmaps.decoding.decoders import sinter_decoders
from ftmaps.decoding.dems import complex_from_dem, complex_to_dem
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder, decode_through
from ftmaps.decoding.preservation import DecodingComparison, compare_decoding
from ftmaps.detectors.annotation import annotate, find_detectors
from ftmaps.detectors.derivation import Derivation
from ftmaps.distances.witnesses import Distance
from ftmaps.equivalence.verdict import Verdict
from ftmaps.gates.extraction import Extraction, extract
from ftmaps.mbqc.compiler import Compilation, compile_circuit
from ftmaps.mbqc.crystals import crystal
from ftmaps.mbqc.files import read_pattern, write_pattern
from ftmaps.mbqc.foliation import Foliation, foliate
from ftmaps.mbqc.graphs import augmented_complex, compressed_graph, pattern_to_networkx
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.realization import pattern_maps, pattern_to_circuit
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.studies.comparison import Comparison, compare
from ftmaps.studies.config import StudyConfig
from ftmaps.studies.drawing.pictures import draw
from ftmaps.studies.reporting import report
from ftmaps.studies.reports.summary import Summary
from ftmaps.studies.reports.thresholds import RatePoint, Threshold, fit_threshold
from ftmaps.studies.study import init, run
from ftmaps.studies.tasks import export_study, study_tasks
from ftmaps.support.errors import FtmapsError, FtmapsWarning
from ftmaps.support.limits import limits

__all__ = [
    "Audit",
    "ChainComplex",
    "ChainMap",
    "Code",
    "Comparison",
    "Compilation",
    "Crosscheck",
    "Decoding",
    "DecodingComparison",
    "Derivation",
    "Distance",
    "Equivalence",
    "Extraction",
    "Foliation",
    "FtmapsError",
    "FtmapsWarning",
    "FusionNetwork",
    "MinimumWeightDecoder",
    "Node",
    "Noise",
    "Pattern",
    "RateEstimate",
    "RatePoint",
    "Repair",
    "Spacetime",
    "StudyConfig",
    "Summary",
    "Surgery",
    "Threshold",
    "Transpilation",
    "Verdict",
    "Verification",
    "add_noise",
    "annotate",
    "apply_rules",
    "audit",
    "augmented_complex",
    "bivariate_bicycle",
    "catalogue",
    "compare",
    "compare_decoding",
    "compile_circuit",
    "complex_from_dem",
    "complex_to_circuit",
    "complex_to_dem",
    "compressed_graph",
    "crosscheck",
    "crystal",
    "decode",
    "decode_through",
    "dem",
    "distance",
    "draw",
    "equiv",
    "export_study",
    "extract",
    "find_detectors",
    "fit_threshold",
    "foliate",
    "fuse",
    "hypergraph_product",
    "info",
    "init",
    "inverse_rule_a",
    "inverse_rule_b",
    "is_chain_map",
    "limits",
    "load",
    "memory_circuit",
    "named_code",
    "pattern_maps",
    "pattern_to_circuit",
    "pattern_to_networkx",
    "rate",
    "read_circuit",
    "read_code",
    "read_matrix",
    "read_pattern",
    "reduce_complex",
    "repair",
    "report",
    "rule_a",
    "rule_b",
    "run",
    "sinter_decoders",
    "study_tasks",
    "surgery",
    "transpile",
    "verify",
    "write_circuit",
    "write_pattern",
]
