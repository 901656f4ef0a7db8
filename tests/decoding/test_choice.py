import warnings

import pytest
import stim
from oracles import generated, mechanisms, stim_dem

import ftmaps


def decoders(**config):
    return {task.decoder for task in ftmaps.study_tasks({"noise": [0.002], "variants": ["circuit"], **config})}


def test_matching_is_passed_over_where_it_misreads_single_faults():
    assert decoders(source={"code": "steane", "sizes": [3]}) != {"pymatching"}
    with pytest.warns(ftmaps.FtmapsWarning, match="pymatching is not safe here: it miscorrects"):
        decoders(source={"code": "steane", "sizes": [3]}, decoders=["pymatching"])


@pytest.mark.parametrize(
    "source",
    [
        {"generated": "surface_code:rotated_memory_x"},
        {"generated": "surface_code:unrotated_memory_z"},
        {"code": "toric"},
        {"code": "xzzx"},
    ],
)
def test_matching_is_kept_for_surface_codes(source):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ftmaps.FtmapsWarning)
        warnings.filterwarnings("ignore", "the model is large, so the decoder is pymatching")
        assert decoders(source=source | {"sizes": [3, 5]}, noise=[0.001, 0.01]) == {"pymatching"}


def test_one_decoder_suits_a_whole_curve_in_any_order():
    rising, falling = (decoders(source={"code": "colour", "sizes": sizes, "rounds": 1}) for sizes in ([3, 5], [5, 3]))
    assert rising == falling and len(rising) == 1 and "pymatching" not in rising


def test_tags_and_an_authors_own_splits_are_kept():
    circuit = stim.Circuit(
        "X_ERROR[a](0.1) 0\nX_ERROR[b](0.2) 0\nM 0\nDETECTOR[c] rec[-1]\nOBSERVABLE_INCLUDE[d](0) rec[-1]"
    )
    assert sorted(str(ftmaps.dem(circuit)).split("\n")) == sorted(str(stim_dem(circuit)).split("\n"))
    model = stim.DetectorErrorModel("error(0.1) D0 D2 ^ D1 D3 L0\n" + "\n".join(f"error(0.01) D{i}" for i in range(4)))
    assert "D0 D2 ^ D1 D3 L0" in str(ftmaps.dem(model, decompose=True))


def test_gauge_detectors_are_as_in_stim():
    circuit = stim.Circuit("H 0\nCX 0 1\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    with pytest.raises(ftmaps.FtmapsError, match="not deterministic"):
        ftmaps.dem(circuit)
    assert mechanisms(ftmaps.dem(circuit, allow_gauge_detectors=True)) == mechanisms(
        stim_dem(circuit, allow_gauge_detectors=True)
    )


def test_the_distance_of_one_observable_and_the_lightest_errors():
    found = ftmaps.distance(ftmaps.named_code("repetition:5"))
    assert (found.x_distance.upper, found.z_distance.upper) == (5, 1)
    memory = ftmaps.memory_circuit(ftmaps.named_code("repetition:5"), rounds=1, noise=0.1)
    assert {ftmaps.distance(memory, observable=index).upper for index in (0, 1)} == {1, 5}
    steane = ftmaps.distance(ftmaps.named_code("steane"), lightest=100)
    assert (steane.lightest_count, steane.all_listed) == (14, True)
    assert ftmaps.distance(generated(), lightest=3).all_listed is False
