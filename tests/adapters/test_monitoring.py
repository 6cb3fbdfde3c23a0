from adapters.monitoring import Gauge, append_once, write_gauges


def test_an_append_cut_off_at_any_byte_is_completed_once(tmp_path):
    lines = ['{"id": "a1", "n": 1}', '{"id": "a2", "n": 2}']
    earlier, new = '{"id": "a0", "n": 0}\n', "".join(f"{line}\n" for line in lines)
    log = tmp_path / "log"
    for before in ("", earlier):
        for written in range(len(new) + 1):
            log.write_bytes((before + new[:written]).encode())
            append_once(log, lines)
            assert log.read_bytes().decode() == before + new


def test_a_line_never_joins_what_someone_else_left_unfinished(tmp_path):
    (tmp_path / "log").write_text("a note typed in by hand")
    append_once(tmp_path / "log", ["{}"])
    assert (tmp_path / "log").read_text().splitlines() == ["a note typed in by hand", "{}"]


def test_labels_are_escaped_as_prometheus_specifies(tmp_path):
    samples = [({"compressor": 'K "1"\\\n'}, 2.5), ({}, 1)]
    write_gauges(tmp_path / "m.prom", [Gauge("loss", "Head lost.", samples)])
    assert (tmp_path / "m.prom").read_text().splitlines() == [
        "# HELP loss Head lost.",
        "# TYPE loss gauge",
        r'loss{compressor="K \"1\"\\\n"} 2.5',
        "loss 1",
    ]
