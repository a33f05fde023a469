"""A checkpoint that is damaged counts as absent, so its work is done again."""

import numpy as np
import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.racing.checkpoints import Checkpoints
from support import line_study, loaded

DAMAGE = {
    "deleted": lambda file: file.unlink(),
    "emptied": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "noise": lambda file: file.write_bytes(np.random.default_rng(0).bytes(99)),
    "other JSON": lambda file: file.write_bytes(b'{"format": 1}'),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_file_of_a_race_is_seen(tmp_path, damage):
    study = loaded(line_study(tmp_path, "AB", hours=1))
    plan = mean_demand_plan(study).plan
    folder = tmp_path / "kept"
    checkpoints = Checkpoints(study, folder)
    checkpoints.remember("step", plan, {"cost": 1.5})
    files = [file for file in folder.rglob("*") if file.is_file()]
    assert len(files) > 2
    for file in files:
        DAMAGE[damage](file)
        assert checkpoints.recall("step") is None
        checkpoints.remember("step", plan, {"cost": 1.5})
        known = checkpoints.recall("step")
        assert (known.plan.key, known.facts) == (plan.key, {"cost": 1.5})
