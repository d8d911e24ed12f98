from tests.commands import bpmon

MEASURE = ("measure", "--fast", "--expected-dbp", "80", "--arm-cm", "32", "--patient", "P-4711")


def test_debug_logs_each_packet_and_no_patient(data_dir):
    bpmon(*MEASURE, "--sim", "seed=1,fault=hose-off", "--debug")
    log = (data_dir / "engine.log").read_text()
    assert all(words in log for words in ("command a8 a8", "reply ", "stream ", "alarm raised", "Measurement "))
    assert "P-4711" not in log


def test_a_drivers_traceback_goes_to_the_log_and_not_to_the_operator(example_driver, config_file, data_dir):
    config_file.write_text('[rig]\ndriver = "example"\n[drivers.example]\ncolour = "red"')
    done = bpmon(*MEASURE[:1], *MEASURE[2:])
    assert (done.returncode, "colour" in done.stderr) == (3, True)
    assert "in open_rig" in (data_dir / "engine.log").read_text()
