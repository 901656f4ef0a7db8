import pytest
import stim
from hooked_circuits import assert_no_qubit_twice_in_a_layer, layers, stims_distance, surface_code
from oracles import parities, stim_dem
from random_circuits import random_experiment

import ftmaps


def lives(circuit):
    """For each vertex that is not ideal, the layers of its reset, of its gates and of its measurement."""
    living, done = {}, []
    for number, layer in enumerate(layers(circuit)):
        for each in layer:
            for qubit in (
                (target.value for target in each.targets_copy()) if each.name in ("RX", "CZ", "MX", "MY") else ()
            ):
                if each.name == "RX" and each.tag != "ideal":
                    done.append(living.setdefault(qubit, []))
                living.get(qubit, []).append(number)
                if each.name[0] == "M":
                    living.pop(qubit, None)
    return done


def assert_just_in_time(circuit):
    assert all(life[1] == life[0] + 1 and life[-1] == life[-2] + 1 for life in lives(circuit))
    assert_no_qubit_twice_in_a_layer(circuit)


@pytest.mark.parametrize("d", [3, 5])
def test_the_foliated_surface_code_keeps_its_distance_in_four_layers(d):
    circuit = ftmaps.foliate(ftmaps.named_code(f"rotated-surface:{d}"), rounds=d, noise=0.001).to_circuit(
        noise_model="circuit"
    )
    assert ftmaps.distance(circuit).lower == len(circuit.shortest_graphlike_error()) == d
    assert max(life[-2] - life[1] for life in lives(circuit)) == 3
    assert_just_in_time(circuit)


@pytest.mark.parametrize(("d", "basis"), [(3, "z"), (5, "x"), (7, "z")])
def test_a_compiled_surface_code_keeps_its_distance_in_few_layers_and_qubits(d, basis):
    source = surface_code(d, basis)
    circuit = ftmaps.compile_circuit(source).to_circuit(noise=0.001, noise_model="si1000", schedule=True)
    assert ftmaps.distance(circuit).lower == len(circuit.shortest_graphlike_error()) == d
    assert circuit.num_ticks <= 2 * source.num_ticks and circuit.num_qubits <= 4 * (2 * d * d - 1)
    assert_just_in_time(circuit)


def test_the_ends_of_a_compiled_memory_stay_ideal():
    memory = ftmaps.memory_circuit(ftmaps.named_code("rotated-surface:3"), rounds=2, noise=0.01)
    assert stims_distance(ftmaps.compile_circuit(memory).to_circuit(noise=0.001, noise_model="circuit")) == 3


@pytest.mark.parametrize("seed", range(20))
def test_a_scheduled_cluster_has_the_parities_of_its_circuit(seed):
    source = random_experiment(seed)
    circuit = ftmaps.compile_circuit(source).to_circuit(noise=0.001, noise_model="circuit")
    stim_dem(circuit)

    def values(each):
        records = sum(int(bit) << index for index, bit in enumerate(stim.Circuit(str(each)).reference_sample()))
        return [(parity & records).bit_count() % 2 for parity in parities(each)[0]]

    assert values(circuit) == values(source)
