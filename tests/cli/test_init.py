from gpuemd.study.spec import load_study
from tests.support.studies import gpuemd_command


def test_init_writes_a_study_and_never_over_a_file(tmp_path):
    assert "slurm_gpu" in gpuemd_command("init")
    gpuemd_command("init", "motor_imagery", cwd=tmp_path)
    assert "na_memd" in load_study(tmp_path / "motor_imagery.toml").pipelines
    assert "exists already" in gpuemd_command("init", "motor_imagery", cwd=tmp_path, status=2)
