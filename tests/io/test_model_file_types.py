import pytest

import pyepi as ep
from pyepi.io._model_file import read_model

FLOW = '[[flows]]\nsource = "A"\nrate = "k * A"\n'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FLOW + '[params]\nk = {times = [0, 1], values = [0, 1], linear = "false"}', "k.linear"),
        (FLOW + "[params]\nk = {times = [0, 1], values = [0, true]}", r"k.values\[1\]"),
        (FLOW + '[params]\nk = {times = ["0", "1"], values = [0, 1]}', r"k.times\[0\]"),
        (FLOW + '[initial]\nA = [1, "2"]', r"initial A\[1\]"),
        (FLOW + "infection = 0", "infection must be true or false"),
        (FLOW + "[options]\ngroups = 2", "only with a built-in model"),
        ('model = "therapy_by_age"\n[options]\ngroups = 2\nageing = "no"', "ageing must be true"),
        ('model = "therapy_by_age"\n[options]\ngroups = 1\ncontacts = [[true]]', "contacts"),
    ],
)
def test_a_value_of_the_wrong_type_is_refused(file, content, cause):
    with pytest.raises(ep.InputError, match=cause):
        read_model(file(content, "model.toml"))
