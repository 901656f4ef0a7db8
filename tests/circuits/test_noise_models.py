from collections import Counter

import pytest
import stim
from oracles import assert_same_model, corpus_circuits, generated, mechanisms, needs_corpus, stim_dem
from random_circuits import random_experiment

import ftmaps

P = 0.01
SMALL = stim.Circuit("R 0 1 2\nTICK\nH 0\nTICK\nCZ 0 1\nTICK\nM 0\nMX 1")


def channels(circuit):
    """How often each channel, and each flip of a result, occurs at each multiple of P."""
    found = Counter()
    for each in circuit.flattened():
        if stim.gate_data(each.name).is_noisy_gate and each.gate_args_copy():
            found[each.name, round(each.gate_args_copy()[0] / P, 6)] += len(each.target_groups())
    return found


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        # Qubits idle 2 + 1 + 1 times. The last of those is beside measurements.
        (
            "uniform",
            {("X_ERROR", 1): 3, ("DEPOLARIZE1", 1): 1 + 4 + 2, ("DEPOLARIZE2", 1): 1, ("M", 1): 1, ("MX", 1): 1},
        ),
        ("sd6", {("X_ERROR", 1): 3 + 1, ("Z_ERROR", 1): 1, ("DEPOLARIZE1", 1): 1 + 4, ("DEPOLARIZE2", 1): 1}),
        (
            "si1000",
            {
                ("X_ERROR", 2): 3,
                ("DEPOLARIZE1", 0.1): 1 + 4,
                ("DEPOLARIZE1", 1): 2,
                ("DEPOLARIZE1", 2): 1,
                ("DEPOLARIZE2", 1): 1,
                ("M", 5): 1,
                ("MX", 5): 1,
            },
        ),
        ("em3", {("X_ERROR", 0.5): 3 + 1, ("Z_ERROR", 0.5): 1, ("DEPOLARIZE1", 1): 4}),
    ],
)
def test_gate_models_against_counts_made_by_hand(model, expected):
    noisy = ftmaps.add_noise(SMALL, P, noise_model=model)
    assert channels(noisy) == expected and noisy.without_noise() == SMALL


def test_em3_draws_one_of_32_cases_for_a_pair_measurement():
    """Bell pairs show both Paulis. Five deviations in each of 32 cases: a false alarm in 50,000."""
    ends = "MPP[ideal] X0*X2 Z0*Z2 X1*X3 Z1*Z3\n"
    pairs = "RX[ideal] 0 1\nR[ideal] 2 3\nCX[ideal] 0 2 1 3\nTICK\nMZZ 0 1\nTICK\n"
    noisy = ftmaps.add_noise(stim.Circuit(pairs + ends), 0.64, noise_model="em3")
    flips = stim.FlipSimulator(batch_size=200_000, disable_stabilizer_randomization=True, seed=1)
    flips.do(noisy)
    counts = sorted(Counter(map(bytes, flips.get_measurement_flips().T)).values())
    assert len(counts) == 32 and all(abs(count - 4000) < 5 * 4000**0.5 for count in counts[:-1])


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits("surface_si1000_cz_*"))
def test_si1000_gives_published_circuits_their_own_models(path):
    circuit = stim.Circuit.from_file(path)
    rate = next(each.gate_args_copy()[0] for each in circuit.flattened() if each.name == "DEPOLARIZE2")
    assert_same_model(
        stim_dem(ftmaps.add_noise(circuit.without_noise(), rate, noise_model="si1000")), stim_dem(circuit)
    )


@pytest.mark.parametrize("model", ["flips", "depolarizing", "erasure", "uniform", "sd6", "si1000", "em3"])
def test_a_loop_stays_folded_and_gets_what_its_iterations_would(model):
    circuit = generated(rounds=40, p=0)
    folded, flat = (
        ftmaps.add_noise(each, P, noise_model=model, erasure=0.02) for each in (circuit, circuit.flattened())
    )
    assert len(str(folded)) < len(str(flat)) / 5
    assert_same_model(stim_dem(folded), stim_dem(flat))


@pytest.mark.parametrize("seed", range(25))
def test_flips_in_the_text_are_flips_of_the_error_nodes(seed):
    circuit = random_experiment(seed)
    written = mechanisms(stim_dem(ftmaps.add_noise(circuit, P)))
    if "HERALDED" not in str(circuit):
        assert written == pytest.approx(mechanisms(ftmaps.dem(circuit, noise=P)))
    assert mechanisms(ftmaps.dem(circuit, noise=P, noise_model="flips")) == pytest.approx(written)


def test_bias_sets_the_share_of_z():
    (channel,) = {
        tuple(each.gate_args_copy())
        for each in ftmaps.add_noise(SMALL, 0.11, bias=10)
        if each.name == "PAULI_CHANNEL_1"
    }
    assert channel == pytest.approx((0.005, 0.005, 0.1))


@pytest.mark.parametrize(
    ("text", "model", "named"), [("MPP X0*X1*X2", "si1000", "MPP on 3"), ("MXX 0 1", "sd6", "MXX on 2")]
)
def test_an_operation_without_a_rule_is_named(text, model, named):
    with pytest.raises(ftmaps.FtmapsError, match=f"{model} has no rule for {named}"):
        ftmaps.add_noise(stim.Circuit(f"TICK\n{text}"), P, noise_model=model)


def test_ideal_ends_survive_new_noise():
    memory = ftmaps.memory_circuit(ftmaps.named_code("rotated-surface:3"), rounds=2, noise=0.001)
    for model in stim_dem(ftmaps.add_noise(memory, P)), ftmaps.dem(memory, noise=P):
        assert len(model.shortest_graphlike_error()) == 3


def test_flips_mean_one_thing_on_a_pattern():
    pattern = ftmaps.foliate(ftmaps.named_code("rotated-surface:3"), rounds=2).pattern
    plain = mechanisms(ftmaps.dem(pattern, noise=P))
    assert mechanisms(ftmaps.dem(pattern, noise=P, noise_model="flips")) == plain
    assert mechanisms(ftmaps.dem(pattern, noise=P, erasure=0.1)).items() >= plain.items()


@pytest.mark.parametrize("rounds", [0, 1, 2])
@pytest.mark.parametrize("checks", [["XXXX", "ZZZZ"], ["YYYY", "ZZZZ"], ["XXXX", "ZZZZ", "YYYY"]])
def test_a_memory_in_one_basis_has_the_codes_distance(checks, rounds):
    for basis in "XZ":
        circuit = ftmaps.memory_circuit(
            ftmaps.Code.from_paulis(checks), rounds=rounds, noise=P, erasure=0.1, basis=basis
        )
        found = ftmaps.distance(circuit)
        assert (circuit.num_observables, found.upper, found.erasures.upper) == (2, 2, 2)
